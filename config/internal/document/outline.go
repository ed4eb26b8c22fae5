package document

import (
	"bytes"
	"encoding/json"

	"github.com/tailscale/hujson"
)

// A syntax tree takes twenty times the memory of its text. So a file is parsed
// as an outline, and each route only when its turn comes to be read.

// itemDepth is that of a route: in the file's object, in a list.
const itemDepth = 3

// parseOutline is hujson.Parse, but leaves the objects at itemDepth empty.
func parseOutline(text []byte) (hujson.Value, error) {
	outline := bytes.Clone(text)
	depth, opened := 0, 0
	for token := range tokens(text) {
		switch text[token.start] {
		case '{', '[':
			if depth++; depth == itemDepth {
				opened = token.start
			}
		case '}', ']':
			if depth == itemDepth && text[opened] == '{' && wellFormed(text[opened:token.end]) {
				blank(outline[opened+1 : token.start])
			}
			depth--
		}
	}
	if value, err := hujson.Parse(outline); err == nil {
		return value, nil
	}
	return hujson.Parse(text) // The error must be about the text as it is written.
}

func wellFormed(text []byte) bool {
	if json.Valid(text) { // which allocates nothing
		return true
	}
	_, err := hujson.Parse(text)
	return err == nil
}

func blank(text []byte) {
	for i := range text {
		text[i] = ' '
	}
}

// members returns those of an object, also if the outline has left them out.
func (s *source) members(object hujson.Value) []hujson.ObjectMember {
	if members := object.Value.(*hujson.Object).Members; len(members) > 0 {
		return members
	}
	whole, _ := hujson.Parse(s.text[object.StartOffset:object.EndOffset]) // It is well formed.
	for value := range whole.All() {
		value.StartOffset += object.StartOffset
		value.EndOffset += object.StartOffset
	}
	return whole.Value.(*hujson.Object).Members
}
