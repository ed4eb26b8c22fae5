package target_test

import (
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/margay-gateway/margay/config"
	"github.com/margay-gateway/margay/config/match"
	"github.com/margay-gateway/margay/middleware"
	"github.com/margay-gateway/margay/middleware/target"
)

func FuzzTarget_AValueAddsNoSegmentParameterOrDotSegment(f *testing.F) {
	for _, seed := range [][4]string{
		{"/s/{t}", "/api/{t}", `/s/a%2fb//+\#?b&&a=%zz&c=#`, "h"},
		{"/{t}", "/{t}", `//\/host`, "h"},
		{"/s/{a}/{t}", "/p/{h}/?n={t}&{a}=1&{h}", "/s/a=b/c&d+e?n=2&t", "a b/%41?&#"},
		{"/u?id={id}", "/p/{id}/x", "/u?id=a/b?5%&x", ".."},
		{"/u?id={v}&{q}", "/p/{q}?{q}&n={v}", "/u?id=7&a=1&b=2", "h"},
		{"/u?a={a}&b={b}", "/p/{a}{b}/%{h}", "/u?a=%2e&b=.", "2e"},
		{"/pack{t}", "/own/../é {none}/{t}", "/pack../x", "\r\n"},
		{"/{a}-{b}/", "/.{h}/{a}/{b}", "/.-%2E%2e", "."},
	} {
		f.Add(seed[0], seed[1], seed[2], seed[3])
	}
	f.Fuzz(func(t *testing.T, upstream, downstream, request, header string) {
		from, errFrom := match.ParseTemplate(upstream)
		to, errTo := match.ParseTarget(downstream)
		if errFrom != nil || errTo != nil {
			return
		}
		route := &config.Route{Target: to, Placeholders: from.Names, Match: match.Route{
			Paths: from.Paths, Query: from.Query, Headers: []match.HeaderTemplate{match.ParseHeaderTemplate("X-H", "{header:h}")},
		}}
		ex := &middleware.Exchange{Request: match.Request{Header: http.Header{"X-H": {header}}}}
		if ex.SetTarget(request) != nil || route.Match.Check(&ex.Request) != match.Matched {
			return
		}
		location := target.Location(&config.Redirect{Path: to.Path}, &ex.Request)
		if parsed, err := url.Parse(location); err != nil || parsed.Host != "" || strings.HasPrefix(location, "//") || strings.HasPrefix(location, `/\`) {
			t.Fatalf("the redirect to %q may leave this host: %v", location, err)
		}
		if err := target.New(route)(func(*middleware.Exchange) error { return nil })(ex); err != nil {
			if status := middleware.AsError(err).Status; status != http.StatusBadRequest {
				t.Fatalf("refused with %d", status)
			}
			return
		}
		sent := ex.Out.Target
		path, query, _ := strings.Cut(sent, "?")
		if _, err := url.ParseRequestURI(sent); err != nil || strings.ContainsAny(sent, " #") || strings.Contains(path, `\`) {
			t.Fatalf("%q is not fit for a request line: %v", sent, err)
		}
		wantOnlyTheTemplatesSegments(t, path, to, &ex.Request)
		wantOnlyKnownParameters(t, query, route, ex.Query)
	})
}

func wantOnlyTheTemplatesSegments(t *testing.T, path string, to *match.Target, r *match.Request) {
	t.Helper()
	// Only a tail brings slashes, and those the client sent as slashes of its path.
	outline := to.Path.Lead
	for _, hole := range to.Path.Holes {
		outline += "x"
		if value, _ := r.Value(hole.Name); value.From == match.FromPath {
			outline += strings.Repeat("/x", strings.Count(value.Text, "/"))
		}
		outline += hole.After
	}
	if strings.Count(path, "/") > strings.Count(outline, "/") || dotSegments(path) > dotSegments(outline) {
		t.Fatalf("%q has a segment that %q lacks", path, outline)
	}
}

func dotSegments(path string) (count int) {
	for segment := range strings.SplitSeq(path, "/") {
		if decoded, _ := url.PathUnescape(segment); decoded == "." || decoded == ".." {
			count++
		}
	}
	return count
}

// wantOnlyKnownParameters checks for one parameter for each item of the template, and then only the client's own.
func wantOnlyKnownParameters(t *testing.T, query string, route *config.Route, clients string) {
	t.Helper()
	items := slices.DeleteFunc(slices.Clone(route.Target.Query), func(item match.Text) bool {
		return route.Match.Query != nil && item.OnlyPlaceholder() && item.Holes[0].Name == route.Match.Query.CatchAll
	})
	sent, unused := strings.Split(query, "&"), strings.Split(clients, "&")
	if len(sent) < len(items) {
		t.Fatalf("%q lacks one of the template's %d parameters", query, len(items))
	}
	for i, parameter := range sent {
		if i < len(items) {
			if !strings.HasPrefix(parameter, items[i].Lead) {
				t.Fatalf("in %q, %q stands in the place of %q", query, parameter, items[i].Lead)
			}
			continue
		}
		decoded := match.Unescape(parameter, match.FromQuery)
		if at := slices.IndexFunc(unused, func(own string) bool { return match.Unescape(own, match.FromQuery) == decoded }); at >= 0 {
			unused = slices.Delete(unused, at, at+1)
		} else if query != "" {
			t.Fatalf("in %q, %q is neither the template's nor the client's", query, parameter)
		}
	}
}
