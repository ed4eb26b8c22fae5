// Package target creates the downstream path and query.
//
// The client's bytes are kept. A value is escaped only as far as it must be to
// stay one value where it lands, and is never scanned for placeholders again.
package target

import (
	"bytes"
	"net/http"
	"slices"
	"strings"

	"github.com/margay-gateway/margay/config"
	"github.com/margay-gateway/margay/config/match"
	"github.com/margay-gateway/margay/middleware"
)

// What to escape in a value, by where it comes from.
var (
	intoPath = [...]*match.ByteSet{
		match.FromPath:  match.Escaping(`#\`),
		match.FromQuery: match.Escaping(`#\/?%`),
		match.FromText:  match.Reserved,
	}
	intoQuery = [...]*match.ByteSet{
		match.FromPath:  match.Escaping("#&+"),
		match.FromQuery: match.Escaping("#"),
		match.FromText:  match.Reserved,
	}
)

var errDotSegment = &middleware.Error{Status: http.StatusBadRequest, Detail: "a value in the request would put a dot segment into the downstream path"}

// New returns the step that sets the downstream target.
func New(route *config.Route) middleware.Middleware {
	return middleware.Check(newCreator(route).create)
}

type creator struct {
	route    *config.Route
	items    []match.Text // of the template's query
	catchAll string       // the name of the catch-all query
	// ownDots counts the dot segments that the template itself spells.
	ownDots int
}

func newCreator(route *config.Route) *creator {
	c := &creator{route: route}
	if route.Match.Query != nil {
		c.catchAll = route.Match.Query.CatchAll
	}
	if c.ownDots = match.CountDotSegments(route.PrefixRewrite); route.Target != nil {
		c.items = route.Target.Query
		c.ownDots = match.CountDotSegments(string(fill(nil, &route.Target.Path, &match.Request{}, intoPath, "")))
	}
	return c
}

func (c *creator) create(ex *middleware.Exchange) error {
	out := c.appendPath(ex.Scratch[:0], &ex.Request)
	pathLength := len(out)
	out = c.appendQuery(out, &ex.Request)
	ex.Scratch, ex.Out.Target = out, string(out)
	if match.CountDotSegments(ex.Out.Target[:pathLength]) > c.ownDots {
		return errDotSegment
	}
	return nil
}

func (c *creator) appendPath(out []byte, r *match.Request) []byte {
	switch rewrite := c.route.PrefixRewrite; {
	case c.route.Target != nil:
	case rewrite == "":
		return intoPath[match.FromPath].Append(out, r.Path)
	case r.Rest == "":
		return append(out, rewrite...)
	default:
		return intoPath[match.FromPath].Append(append(append(out, strings.TrimRight(rewrite, "/")...), '/'), strings.TrimLeft(r.Rest, "/"))
	}
	out = fill(out, &c.route.Target.Path, r, intoPath, c.catchAll)
	if !c.route.Target.HasQuery && !strings.HasSuffix(r.Path, "/") {
		out = out[:max(1, len(bytes.TrimRight(out, "/")))]
	}
	return out
}

// fill leaves the placeholder named empty out.
func fill(out []byte, text *match.Text, r *match.Request, escaping [3]*match.ByteSet, empty string) []byte {
	out = append(out, text.Lead...)
	for _, hole := range text.Holes {
		if value, filled := r.Value(hole.Name); filled {
			out = escaping[value.From].Append(out, value.Text)
		} else if hole.Name != empty {
			out = append(match.Reserved.Append(append(out, "%7B"...), hole.Name), "%7D"...)
		}
		out = append(out, hole.After...)
	}
	return out
}

// appendQuery writes the template's items, then what the catch-all query took, then the client's other parameters.
func (c *creator) appendQuery(out []byte, r *match.Request) []byte {
	pathLength := len(out)
	written := make([]string, 0, 8)
	sendsCatchAll := false
	for i := range c.items {
		item := &c.items[i]
		if item.OnlyPlaceholder() && item.Holes[0].Name == c.catchAll {
			sendsCatchAll = r.CatchAll >= 0
			continue
		}
		start := len(out) + 1
		out = fill(append(out, '&'), item, r, intoQuery, c.catchAll)
		if strings.Contains(item.Lead, "=") {
			written = append(written, match.ParameterName(item.Lead))
		} else {
			written = append(written, match.ParameterName(string(out[start:])))
		}
	}
	others := r.Query
	if sendsCatchAll {
		others = r.Query[:max(0, r.CatchAll-1)]
		out = appendParameters(out, r.Query[r.CatchAll:], written, nil)
	}
	out = appendParameters(out, others, written, c.route.Placeholders)
	if len(out) <= pathLength+1 {
		return out[:pathLength]
	}
	out[pathLength] = '?'
	return out
}

// appendParameters puts "&" before each parameter whose name is in neither list.
func appendParameters(out []byte, query string, written, placeholders []string) []byte {
	if query == "" {
		return out
	}
	for parameter := range strings.SplitSeq(query, "&") {
		if len(written)+len(placeholders) > 0 {
			if name := match.ParameterName(parameter); slices.Contains(written, name) || slices.Contains(placeholders, name) {
				continue
			}
		}
		out = intoQuery[match.FromQuery].Append(append(out, '&'), parameter)
	}
	return out
}

// Prefix returns the step that puts a cluster's prefix before the downstream path, or nil if it has none.
func Prefix(prefix *match.Text) middleware.Middleware {
	if prefix == nil {
		return nil
	}
	return middleware.Check(func(ex *middleware.Exchange) error {
		filled := string(fill(nil, prefix, &ex.Request, intoPath, ""))
		if ex.Out.Target = filled + ex.Out.Target; match.CountDotSegments(filled) > 0 {
			return errDotSegment
		}
		return nil
	})
}
