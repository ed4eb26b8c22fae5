package match

import (
	"errors"
	"slices"
	"strings"
)

// Text is literal text with placeholders in it. Path segments, query items and
// header values are all matched by it.
type Text struct {
	Lead  string // the literal before the first placeholder
	Holes []Hole
	Min   int // the fewest bytes that each placeholder takes
}

// Hole is a placeholder and the literal after it. One without a name captures nothing.
type Hole struct{ Name, After string }

var (
	errUnpairedBrace = errors.New("has an unpaired brace")
	errEmptyName     = errors.New("has a placeholder without a name")
)

// cutText finds the placeholders that start with opening. Other braces stay in the literals.
func cutText(s, opening string) Text {
	var text Text
	literal := &text.Lead
	start := 0
	for i := 0; i < len(s); i++ {
		if !hasPrefix(s[i:], opening, true) {
			continue
		}
		name := s[i+len(opening):]
		length := strings.IndexAny(name, "{}/")
		if length <= 0 || name[length] != '}' {
			continue
		}
		*literal = s[start:i]
		text.Holes = append(text.Holes, Hole{Name: name[:length]})
		literal = &text.Holes[len(text.Holes)-1].After
		i += len(opening) + length
		start = i + 1
	}
	*literal = s[start:]
	return text
}

// splitTemplate splits s at each sep that is not part of a placeholder's name.
func splitTemplate(s string, sep byte, limit int) []string {
	var parts []string
	start := 0
	for i := 0; i < len(s) && len(parts)+1 != limit; i++ {
		switch s[i] {
		case '{':
			if length := strings.IndexAny(s[i+1:], "{}/"); length >= 0 && s[i+1+length] == '}' {
				i += length
			}
		case sep:
			parts, start = append(parts, s[start:i]), i+1
		}
	}
	return append(parts, s[start:])
}

// MapLiterals returns the text with each literal converted, from first to last.
func (t Text) MapLiterals(convert func(string) string) Text {
	t.Lead = convert(t.Lead)
	t.Holes = slices.Clone(t.Holes)
	for i := range t.Holes {
		t.Holes[i].After = convert(t.Holes[i].After)
	}
	return t
}

func (t Text) checkBraces() error {
	var err error
	t.MapLiterals(func(literal string) string {
		if strings.Contains(literal, "{}") {
			err = errEmptyName
		} else if strings.ContainsAny(literal, "{}") {
			err = errUnpairedBrace
		}
		return literal
	})
	return err
}

// Names lists the placeholders.
func (t Text) Names() []string {
	names := make([]string, 0, len(t.Holes))
	for _, hole := range t.Holes {
		names = append(names, hole.Name)
	}
	return names
}

// OnlyPlaceholder reports whether the text is one placeholder and nothing else.
func (t Text) OnlyPlaceholder() bool {
	return t.Lead == "" && len(t.Holes) == 1 && t.Holes[0].After == ""
}

func (t Text) endsInPlaceholder() bool {
	return len(t.Holes) > 0 && t.Holes[len(t.Holes)-1].After == ""
}

// subject is a stretch of a request to match, beside the bytes it was decoded from.
type subject struct {
	raw, decoded string
	start, end   int
	from         Origin
	fold         bool
}

// match compares the whole subject and appends the captures to r.Values.
//
// Each placeholder takes as much as it can from left to right. That is the same
// as placing each literal as far right as it goes, which needs no backtracking.
func (t *Text) match(r *Request, in subject) bool {
	s := in.decoded[in.start:in.end]
	if !hasPrefix(s, t.Lead, in.fold) {
		return false
	}
	if len(t.Holes) == 0 {
		return len(s) == len(t.Lead)
	}
	last := len(t.Holes) - 1
	end := len(s) - len(t.Holes[last].After)
	if end < len(t.Lead) || !hasPrefix(s[end:], t.Holes[last].After, in.fold) {
		return false
	}
	// In a path only the last placeholder may take a slash.
	limit := end
	if in.from == FromPath && last > 0 {
		if slash := strings.IndexByte(s, '/'); slash >= 0 {
			limit = slash
		}
	}
	first := len(r.Values)
	r.Values = slices.Grow(r.Values, len(t.Holes))[:first+len(t.Holes)]
	for i := last; i >= 0; i-- {
		start, before := len(t.Lead), ""
		if end-t.Min < start {
			return false
		}
		if i > 0 {
			before = t.Holes[i-1].After
			at := lastIndex(s[start:min(end-t.Min, limit)], before, in.fold)
			if at < 0 {
				return false
			}
			start += at + len(before)
		}
		r.Values[first+i] = Value{t.Holes[i].Name, rawSlice(in.raw, in.decoded, in.start+start, in.start+end), in.from}
		end = start - len(before)
	}
	return true
}

func lower(c byte) byte {
	if 'A' <= c && c <= 'Z' {
		return c | 0x20
	}
	return c
}

// AppendFolded appends s with its ASCII letters in lower case.
func AppendFolded(dst []byte, s string) []byte {
	for i := range len(s) {
		dst = append(dst, lower(s[i]))
	}
	return dst
}

func hasPrefix(s, prefix string, fold bool) bool {
	if len(s) < len(prefix) {
		return false
	}
	if same := s[:len(prefix)] == prefix; same || !fold {
		return same
	}
	for i := range len(prefix) {
		if lower(s[i]) != lower(prefix[i]) {
			return false
		}
	}
	return true
}

func lastIndex(s, literal string, fold bool) int {
	for i := len(s) - len(literal); i >= 0; i-- {
		if hasPrefix(s[i:], literal, fold) {
			return i
		}
	}
	return -1
}
