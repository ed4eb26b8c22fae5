package match

import (
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
)

// Template is a parsed UpstreamPathTemplate.
type Template struct {
	Paths []Path
	Query *Query // nil accepts any query
	// Names lists the placeholders, the catch-all query's too.
	Names []string
	// CatchAll is set for the template "/{name}".
	CatchAll bool
}

// checkTemplate applies the rules that upstream and downstream templates share.
func checkTemplate(template string, names []string) error {
	switch {
	case !strings.HasPrefix(template, "/"):
		return errors.New(`does not start with "/"`)
	case strings.Contains(template, "//"):
		return errors.New(`holds "//"`)
	}
	seen := map[string]bool{}
	for _, name := range names {
		if seen[name] {
			return fmt.Errorf("uses the placeholder {%s} twice", name)
		}
		seen[name] = true
	}
	return nil
}

// ParseTemplate parses an UpstreamPathTemplate. Its errors continue a sentence about the template.
func ParseTemplate(template string) (Template, error) {
	whole := cutText(template, "{")
	parsed := Template{Names: whole.Names()}
	if err := checkTemplate(template, parsed.Names); err != nil {
		return Template{}, err
	}
	if err := whole.checkBraces(); err != nil {
		return Template{}, err
	}
	parts := splitTemplate(template, '?', 2)
	text, slash := strings.CutSuffix(parts[0], "/")
	segments := strings.Split(text, "/")[1:]
	path := Path{SlashOptional: slash || len(parts) == 2, Segments: slices.Grow([]Text(nil), len(segments))}
	for _, segment := range segments {
		pattern := cutText(segment, "{").MapLiterals(decodePath)
		pattern.Min = 1
		path.Segments = append(path.Segments, pattern)
	}
	last := len(path.Segments) - 1
	if len(parts) == 1 {
		if !slash && len(path.Segments[last].Holes) > 0 {
			path.Tail, path.Segments = &path.Segments[last], path.Segments[:last]
			path.Tail.Min = 0
			path.SlashOptional = path.Tail.OnlyPlaceholder()
			parsed.CatchAll = last == 0 && path.SlashOptional
		}
		parsed.Paths = []Path{path}
		return parsed, nil
	}
	parsed.Paths, parsed.Query = []Path{path}, parseQuery(parts[1])
	if len(parsed.Query.Items) == 0 && parsed.Query.CatchAll != "" && last >= 0 && path.Segments[last].endsInPlaceholder() {
		emptyEnd := Path{Segments: slices.Clone(path.Segments), NeedsQuery: true}
		emptyEnd.Segments[last].Min = 0
		parsed.Paths = append(parsed.Paths, emptyEnd)
	}
	return parsed, nil
}

func parseQuery(template string) *Query {
	query := &Query{}
	if template == "" {
		return query
	}
	items := splitTemplate(template, '&', -1)
	for i, item := range items {
		parts := splitTemplate(item, '=', 2)
		parsed := QueryItem{Name: cutText(parts[0], "{").MapLiterals(decodeQuery)}
		if len(parts) == 2 {
			parsed.Value = new(cutText(parts[1], "{").MapLiterals(decodeQuery))
		} else if i == len(items)-1 && parsed.Name.OnlyPlaceholder() {
			query.CatchAll = parsed.Name.Holes[0].Name
			break
		}
		query.Items = append(query.Items, parsed)
	}
	return query
}

// HeaderTemplate is one entry of UpstreamHeaderTemplates.
type HeaderTemplate struct {
	Name  string // canonical
	Value Text
}

// ParseHeaderTemplate finds the {header:name} placeholders in a header's value.
func ParseHeaderTemplate(name, template string) HeaderTemplate {
	value := cutText(template, "{header:")
	value.Min = 1
	return HeaderTemplate{Name: http.CanonicalHeaderKey(name), Value: value}
}

func (h *HeaderTemplate) match(r *Request, fold bool) bool {
	lines := r.headerValues(h.Name)
	value := strings.Join(lines, ",")
	return len(lines) > 0 && h.Value.match(r, subject{raw: value, decoded: value, end: len(value), from: FromText, fold: fold})
}

// Target is a parsed DownstreamPathTemplate. Its literals are ready for a URL.
type Target struct {
	Path     Text
	Query    []Text
	HasQuery bool
	Names    []string
}

// ParseTarget parses a DownstreamPathTemplate. Its errors continue a sentence about the template.
func ParseTarget(template string) (*Target, error) {
	target := &Target{Names: cutText(template, "{").Names()}
	if err := checkTemplate(template, target.Names); err != nil {
		return nil, err
	}
	parts := splitTemplate(template, '?', 2)
	target.Path = cutText(parts[0], "{").MapLiterals(EncodeLiteral)
	if target.HasQuery = len(parts) == 2; target.HasQuery {
		for _, item := range splitTemplate(parts[1], '&', -1) {
			if item != "" {
				target.Query = append(target.Query, cutText(item, "{").MapLiterals(EncodeLiteral))
			}
		}
	}
	return target, nil
}
