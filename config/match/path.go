package match

import "strings"

// Path is a pattern for a whole request path.
type Path struct {
	// Segments match the first segments of the path, one each.
	Segments []Text
	// Tail, if there is one, matches all that follows the next slash.
	Tail *Text
	// SlashOptional is about the slash after Segments: the path may end before
	// it if there is a Tail, and may end with it if there is none.
	SlashOptional bool
	// NeedsQuery limits the pattern to requests that have a query.
	NeedsQuery bool
}

func (p *Path) match(r *Request, fold bool) bool {
	if p.NeedsQuery && r.Query == "" {
		return false
	}
	path := r.decoded
	in := subject{raw: r.Path, decoded: path, from: FromPath, fold: fold}
	for i := range p.Segments {
		if in.end == len(path) {
			return false
		}
		in.start, in.end = in.end+1, len(path)
		if length := strings.IndexByte(path[in.start:], '/'); length >= 0 {
			in.end = in.start + length
		}
		if !p.Segments[i].match(r, in) {
			return false
		}
	}
	rest := path[in.end:]
	switch {
	case p.Tail == nil:
		return rest == "" || rest == "/" && p.SlashOptional
	case rest == "" && !p.SlashOptional:
		return false
	}
	in.start, in.end = min(in.end+1, len(path)), len(path)
	return p.Tail.match(r, in)
}
