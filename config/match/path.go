package match

import (
	"regexp"
	"slices"
	"strings"
)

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
	// Prefix marks a Tail that takes anything and is no placeholder.
	Prefix bool

	// Regex, if set, decides. Segments and Tail then hold the literal text that starts it.
	Regex *regexp.Regexp
	// Groups names the placeholder of each group of Regex; "" captures nothing.
	Groups []string
}

// NoPath stands in for a pattern that is unread. It matches nothing, since no segment holds a slash.
var NoPath = Path{Segments: []Text{{Lead: "/"}}}

func (p *Path) match(r *Request, fold bool) bool {
	captured := len(r.Values)
	if !p.matchSegments(r, fold || p.Regex != nil) {
		return false
	}
	// Globs and prefixes leave values without names.
	r.Values = r.Values[:captured+len(slices.DeleteFunc(r.Values[captured:], func(v Value) bool { return v.Name == "" }))]
	if p.Regex == nil {
		return true
	}
	if !slices.ContainsFunc(p.Groups, func(name string) bool { return name != "" }) {
		return p.Regex.MatchString(r.decoded)
	}
	spans := p.Regex.FindStringSubmatchIndex(r.decoded)
	for i := 0; i < len(spans); i += 2 {
		if name := p.Groups[i/2]; name != "" {
			r.Values = append(r.Values, Value{Name: name, Text: rawSlice(r.Path, r.decoded, max(spans[i], 0), max(spans[i+1], 0))})
		}
	}
	return spans != nil
}

func (p *Path) matchSegments(r *Request, fold bool) bool {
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
	case p.Prefix:
		if r.Rest = ""; p.SlashOptional || rest != "/" {
			r.Rest = rawSlice(r.Path, path, in.end, len(path))
		}
		return true
	}
	in.start, in.end = min(in.end+1, len(path)), len(path)
	return p.Tail.match(r, in)
}
