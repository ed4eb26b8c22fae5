package match

import (
	"errors"
	"fmt"
	"regexp"
	"regexp/syntax"
	"slices"
	"strings"
)

// The errors of this file continue a sentence about the text that was parsed.

func anything(least int) Text { return Text{Holes: []Hole{{}}, Min: least} }

func literalSegments(text string) ([]Text, error) {
	if !strings.HasPrefix(text, "/") {
		return nil, errors.New(`does not start with "/"`)
	}
	if strings.Contains(text, "?") {
		return nil, errors.New("holds a query, which a path key never sees")
	}
	var segments []Text
	for segment := range strings.SplitSeq(text[1:], "/") {
		segments = append(segments, Text{Lead: decodePath(segment)})
	}
	return segments, nil
}

// ParseExact parses the Exact key of Match.
func ParseExact(text string) (Path, error) {
	segments, err := literalSegments(text)
	return Path{Segments: segments}, err
}

// ParsePrefix parses one Prefix of Match.
func ParsePrefix(text string) (Path, error) {
	path, err := ParseExact(text)
	return path.AsPrefix(), err
}

// ParseGlob parses the Path key of Match.
func ParseGlob(text string) (Path, error) {
	path, err := ParseExact(text)
	for i, segment := range strings.Split(text, "/")[1:] {
		if err == nil && segment == "*" {
			path.Segments[i] = anything(1)
		} else if strings.Contains(segment, "*") {
			err = errors.Join(err, errors.New("has a * that is not a whole segment"))
			break
		}
	}
	if strings.HasSuffix(text, "/") {
		return path.AsPrefix(), err
	}
	return path, err
}

// AsPrefix lets further segments follow a path.
func (p Path) AsPrefix() Path {
	if p.Tail != nil || len(p.Segments) == 0 {
		return p
	}
	p.Tail, p.Prefix, p.SlashOptional = new(anything(0)), true, true
	if last := p.Segments[len(p.Segments)-1]; last.Lead == "" && last.Holes == nil {
		p.Segments, p.SlashOptional = p.Segments[:len(p.Segments)-1], false
	}
	return p
}

// CompileWhole compiles an expression that must match a whole text. In it a dot
// takes a line break too, so that %0A cannot slip past a route.
func CompileWhole(expression string, fold bool) (*regexp.Regexp, error) {
	// Alone first: "a)|(b" would escape the group around it.
	_, err := syntax.Parse(expression, syntax.Perl)
	var compiled *regexp.Regexp
	if flags := map[bool]string{false: "(?s)", true: "(?is)"}[fold]; err == nil {
		compiled, err = regexp.Compile(flags + `\A(?:` + expression + `)\z`)
	}
	if err != nil {
		return nil, fmt.Errorf("is not an RE2 expression: %s", strings.TrimPrefix(err.Error(), "error parsing regexp: "))
	}
	return compiled, nil
}

// ParseRegex parses the Regex key of Match. The literal text that starts every
// match becomes segments, by which the index finds the route.
func ParseRegex(expression string, fold bool) (Path, error) {
	compiled, err := CompileWhole(expression, fold)
	if err != nil {
		return Path{}, err
	}
	tree, _ := syntax.Parse(expression, syntax.Perl)
	start, _ := literalStart(tree)
	path := Path{Regex: compiled, Groups: slices.Clone(compiled.SubexpNames()), Tail: new(anything(0))}
	if rest, rooted := strings.CutPrefix(start, "/"); rooted {
		segments := strings.Split(rest, "/")
		for _, segment := range segments[:len(segments)-1] {
			path.Segments = append(path.Segments, Text{Lead: segment})
		}
		path.Tail.Lead = segments[len(segments)-1]
	}
	return path, nil
}

// literalStart returns the text that starts every match, and whether that is all there is to one.
func literalStart(tree *syntax.Regexp) (text string, whole bool) {
	switch tree.Op {
	case syntax.OpBeginText, syntax.OpBeginLine, syntax.OpEmptyMatch:
		return "", true
	case syntax.OpLiteral:
		text = string(tree.Rune)
		if wide := strings.IndexFunc(text, func(r rune) bool { return r > 127 }); wide >= 0 && tree.Flags&syntax.FoldCase != 0 {
			return text[:wide], false // the index folds ASCII only
		}
		return text, true
	case syntax.OpCapture, syntax.OpConcat:
		for _, part := range tree.Sub {
			more, whole := literalStart(part)
			if text += more; !whole {
				return text, false
			}
		}
		return text, true
	case syntax.OpAlternate:
		text, _ = literalStart(tree.Sub[0])
		for _, part := range tree.Sub[1:] {
			other, _ := literalStart(part)
			for !strings.HasPrefix(other, text) {
				text = text[:len(text)-1]
			}
		}
	}
	return text, false
}

// Literal returns the path that the pattern spells, if it has no placeholder, glob or expression.
func (p *Path) Literal() (string, bool) {
	var path strings.Builder
	for _, segment := range p.Segments {
		if segment.Holes != nil {
			return "", false
		}
		path.WriteString("/" + segment.Lead)
	}
	if len(p.Segments) == 0 || p.Prefix && !p.SlashOptional {
		path.WriteString("/")
	}
	return path.String(), p.Tail == nil || p.Prefix
}

// Within reports whether the pattern is written inside a prefix. For an
// expression, that is asked of the literal text that starts it.
func (p *Path) Within(prefix *Path) bool {
	segments := p.Segments
	if p.Regex != nil && p.Tail.Lead != "" {
		segments = append(slices.Clone(segments), Text{Lead: p.Tail.Lead})
	} else if p.Tail != nil && !p.Prefix && p.Regex == nil {
		segments = append(slices.Clone(segments), *p.Tail)
	}
	if len(segments) < len(prefix.Segments) {
		return false
	}
	for i, outer := range prefix.Segments {
		if inner := segments[i]; outer.Holes == nil && (inner.Holes != nil || len(inner.Lead) != len(outer.Lead) || !hasPrefix(inner.Lead, outer.Lead, true)) {
			return false
		}
	}
	return prefix.SlashOptional || len(segments) > len(prefix.Segments) || p.Tail != nil || p.SlashOptional
}
