package document

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"iter"
	"strings"
	"unicode/utf8"

	"github.com/tailscale/hujson"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/margay-gateway/margay/config/diag"
)

// Limits on one file. They are checked before it is parsed, since parsing
// recurses and takes far more memory than the text.
const (
	MaxBytes  = 64 << 20
	maxDepth  = 64
	maxValues = 8_000_000
)

// decodeText returns UTF-8. A file that needs no change is not copied.
func decodeText(data []byte) []byte {
	if !utf8.Valid(data) || bytes.HasPrefix(data, []byte("\uFEFF")) {
		// These decoders replace what is invalid, and never fail.
		data, _, _ = transform.Bytes(transform.Chain(unicode.BOMOverride(transform.Nop), unicode.UTF8.NewDecoder()), data)
	}
	if bytes.IndexByte(data, '\n') < 0 && bytes.IndexByte(data, '\r') >= 0 {
		data = bytes.ReplaceAll(data, []byte("\r"), []byte("\n"))
	}
	// A // comment needs its line end.
	if lastLine := data[bytes.LastIndexByte(data, '\n')+1:]; len(data) == 0 || bytes.Contains(lastLine, []byte("//")) {
		data = append(data[:len(data):len(data)], '\n')
	}
	return data
}

type token struct{ start, end int }

func punctuation(c byte) bool { return strings.IndexByte("{}[]:,", c) >= 0 }

// tokens finds strings, comments, punctuation and words, in any text at all.
func tokens(text []byte) iter.Seq[token] {
	upTo := func(from int, closing string) int {
		if at := bytes.Index(text[from:], []byte(closing)); at >= 0 {
			return from + at + len(closing)
		}
		return len(text)
	}
	return func(yield func(token) bool) {
		for at := 0; at < len(text); {
			end := at + 1
			switch c := text[at]; {
			case c <= ' ':
				at++
				continue
			case c == '"':
				for end < len(text) && text[end] != '"' && text[end] != '\n' {
					if text[end] == '\\' {
						end++
					}
					end++
				}
				if end = min(end, len(text)); end < len(text) && text[end] == '"' {
					end++
				}
			case bytes.HasPrefix(text[at:], []byte("//")):
				end = upTo(at, "\n")
			case bytes.HasPrefix(text[at:], []byte("/*")):
				end = upTo(at+2, "*/")
			case !punctuation(c):
				for end < len(text) && text[end] > ' ' && text[end] != '"' && text[end] != '/' && !punctuation(text[end]) {
					end++
				}
			}
			if !yield(token{at, end}) {
				return
			}
			at = end
		}
	}
}

// parse returns nil once it has reported why it cannot.
func (r *Report) parse(src *source, parser func([]byte) (hujson.Value, error)) *hujson.Value {
	refuse := func(at int, code diag.Code, message, help string) {
		r.add(diag.Diagnostic{
			Severity: diag.Error, Code: code, Position: src.position(at),
			Message: message, Help: help, Excerpt: src.excerpt(at, at),
		})
	}
	if bytes.IndexByte(src.text[:min(4, len(src.text))], 0) >= 0 {
		src.text = nil
		refuse(0, diag.Syntax, "the file is not UTF-8, nor UTF-16 with a byte order mark", "save it as UTF-8")
		return nil
	}
	depth, values, lastEnd := 0, 0, 0
	for token := range tokens(src.text) {
		switch src.text[token.start] {
		case '/':
			continue
		case '{', '[':
			depth++
			values++
		case '}', ']':
			depth--
		case ',':
			values++
		}
		lastEnd = token.end
		if depth > maxDepth {
			refuse(token.start, diag.LimitExceeded, fmt.Sprintf("the file is nested deeper than the limit of %d levels", maxDepth), "look for a bracket that is never closed")
			return nil
		}
		if values > maxValues {
			refuse(token.start, diag.LimitExceeded, fmt.Sprintf("the file has more than the limit of %d values", maxValues), "split it into several files")
			return nil
		}
	}
	if lastEnd == 0 {
		refuse(0, diag.Syntax, "the file is empty", `the least that it can hold is {}`)
		return nil
	}
	value, err := parser(src.text)
	if err != nil {
		at, cause := locate(src, err)
		if errors.Is(err, io.ErrUnexpectedEOF) {
			refuse(min(at, len(bytes.TrimSuffix(src.text[:lastEnd], []byte("\n")))), diag.Syntax, "the file ends too early", "close the string, comment, list or object that is still open")
			return nil
		}
		message, help := explainSyntax(cause, src.text[at:])
		refuse(at, diag.Syntax, message, help)
		return nil
	}
	if value.Value.Kind() != '{' {
		refuse(value.StartOffset, diag.Syntax, "the file does not hold an object", `start it with { and put routes under "Routes"`)
		return nil
	}
	return &value
}

// locate recovers the offset of a syntax error, which hujson gives only in its text.
func locate(src *source, err error) (offset int, cause string) {
	var line, column int
	if _, scanErr := fmt.Sscanf(err.Error(), "hujson: line %d, column %d:", &line, &column); scanErr != nil {
		return 0, err.Error()
	}
	src.line(0)
	return min(src.lineStarts[line-1]+column-1, len(src.text)), errors.Unwrap(err).Error()
}

func explainSyntax(cause string, rest []byte) (message, help string) {
	first, _ := utf8.DecodeRune(rest)
	switch {
	case strings.ContainsRune("'“”‘’", first):
		return fmt.Sprintf("%c does not start a string", first), `use straight double quotes: "`
	case first == '\u00a0' || first == '\u3000' || first == '\u200b' || first == '\uFEFF':
		return fmt.Sprintf("the invisible character %U is not a space", first), "delete it, or type a plain space"
	case strings.Contains(cause, "after top-level value"):
		return "there is text after the closing brace", "remove it, or the brace that closes too early"
	case strings.Contains(cause, "expecting ','"):
		return cause, "a comma may be missing before this, or a bracket"
	case strings.HasPrefix(cause, "invalid literal") && first == '"':
		// The cause quotes the string, which may be a secret.
		return "the string is malformed", `close it on its own line, and write a backslash as \\`
	case strings.HasPrefix(cause, "invalid literal"):
		return "this is not a JSON value", "put keys and text in double quotes; true, false and null are in lower case"
	}
	return cause, `the file is JSON, with comments and trailing commas allowed: {"Key": value}`
}
