package match_test

import (
	"net/http"
	"regexp"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/margay-gateway/margay/config/match"
)

const noMatch = "no match"

// captures returns what the placeholders took, joined by "|", or noMatch.
func captures(t rapid.TB, route *match.Route, target string, header http.Header) string {
	r := match.Request{Method: "GET", Header: header}
	if err := r.SetTarget(target); err != nil {
		t.Fatalf("%s: %v", target, err)
	}
	if route.Check(&r) != match.Matched {
		return noMatch
	}
	var texts []string
	for _, value := range r.Values {
		texts = append(texts, value.Text)
	}
	return strings.Join(texts, "|")
}

func templateRoute(t rapid.TB, template string) *match.Route {
	parsed, err := match.ParseTemplate(template)
	if err != nil {
		t.Fatalf("%s: %v", template, err)
	}
	return &match.Route{Paths: parsed.Paths, Query: parsed.Query}
}

func TestTemplate_TakesWhatTheManualSays(t *testing.T) {
	for template, requests := range map[string]map[string]string{
		"/":                 {"/": "", "/x": noMatch, "//": noMatch},
		"/shop":             {"/SHOP": "", "/shop/": noMatch, "/%73hop?a": "", "/x/../shop": "", "http://h/shop": ""},
		"/shop/":            {"/shop": "", "/shop/": "", "/shop/x": noMatch},
		"/shop/{t}":         {"/shop": "", "/shop/x/y/": "x/y/", "/shops": noMatch, "/shop%2Fx": noMatch, "/%73hop/%41%2f": "%41%2f"},
		"/shop{t}":          {"/shops": "s", "/shop/x": "/x", "/sho": noMatch},
		"/shop/{a}/cart":    {"/shop/7%2F8/cart": "7%2F8", "/shop//cart": noMatch, "/shop/7/8/cart": noMatch},
		"/shop/{a}-{t}":     {"/shop/1-2-3": "1-2|3", "/shop/1-2/3-4": "1|2/3-4", "/shop/1/2-3": noMatch, "/shop/%31%2D2": "%31|2"},
		"/shop/{t}.css":     {"/shop/x/y.css": "x/y", "/shop/xcss": noMatch, "/shop": noMatch},
		"/café":             {"/caf%c3%a9": ""},
		"/a%2Fb":            {"/a%2fb": "", "/a/b": noMatch},
		"/{a?b}/x":          {"/1/x": "1"},
		"/s/{a}?{q}":        {"/s/1": "1", "/s/1/?x": "1", "/s/?x": "", "/s/": noMatch, "/s/1/2?x": noMatch},
		"/q?id={v}":         {"/q?id=1&x=2": "1", "/q?id=": "", "/q?id": noMatch, "/q?x=2&id=1": noMatch, "/q?id%3D1": noMatch},
		"/q?a={v}&b={w}":    {"/q?a=1&x=0&b=2&b=3": "1|2", "/q?b=2&a=1": noMatch, "/q?a=1%26b=2": noMatch},
		"/q?mode=fast":      {"/q?MODE=f%61st": "", "/q?mode=fast&x=1": noMatch},
		"/q?a={v}&b=1&c=2":  {"/q?a=0&b=1&b=1&c=2": "0", "/q?a=0&b=1&c=2&b=1&c=2": "0", "/q?a=0&b=1&x&c=2": noMatch},
		"/q?owner={o}&{qs}": {"/q?owner=k&x": "k", "/q?owner=k": noMatch},
	} {
		for target, want := range requests {
			if got := captures(t, templateRoute(t, template), target, nil); got != want {
				t.Errorf("%s on %s: got %q, want %q", target, template, got, want)
			}
		}
	}
}

// templateRegexp is the manual's table of placeholders, as a regular expression.
func templateRegexp(template string) *regexp.Regexp {
	holes := regexp.MustCompile(`\{\w+\}`).FindAllStringIndex(template, -1)
	expr, at := "", 0
	for i, hole := range holes {
		expr += regexp.QuoteMeta(template[at:hole[0]])
		at = hole[1]
		switch {
		case strings.Contains(template[at:], "/"):
			expr += `([^/]+)`
		case i < len(holes)-1:
			expr += `([^/]*)`
		case at == len(template) && strings.HasSuffix(expr, "/"):
			expr = strings.TrimSuffix(expr, "/") + `(?:/(.*))?`
		default:
			expr += `(.*)`
		}
	}
	if expr += regexp.QuoteMeta(template[at:]); strings.HasSuffix(template, "/") {
		expr += "?"
	}
	return regexp.MustCompile("(?i)^" + expr + "$")
}

func TestTemplate_AgreesWithARegularExpression(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		template := rapid.StringMatching(`(/[ab_-]{1,3}){1,3}/?`).Draw(t, "template")
		for name := 'p'; strings.Contains(template, "_"); name++ {
			template = strings.Replace(template, "_", "{"+string(name)+"}", 1)
		}
		route, oracle := templateRoute(t, template), templateRegexp(template)
		for _, path := range rapid.SliceOfN(rapid.StringMatching(`(/[abA-]{0,4}){1,4}`), 50, 50).Draw(t, "paths") {
			want := noMatch
			if groups := oracle.FindStringSubmatch(path); groups != nil {
				want = strings.Join(groups[1:], "|")
			}
			if got := captures(t, route, path, nil); got != want {
				t.Fatalf("%s on %s: got %q, want %q", path, template, got, want)
			}
		}
	})
}

func TestHeaderTemplate_MatchesJoinedLines(t *testing.T) {
	route := templateRoute(t, "/")
	route.Headers = []match.HeaderTemplate{match.ParseHeaderTemplate("x-team", "{plain},{header:a}-{header:b}")}
	for want, lines := range map[string][]string{"1-2|3/4": {"{PLAIN}", "1-2-3/4"}, noMatch: {"{plain}", "1-"}} {
		if got := captures(t, route, "/", http.Header{"X-Team": lines}); got != want {
			t.Errorf("%q: got %q, want %q", lines, got, want)
		}
	}
}

func TestSetTarget_ResolvesDotsAndRefusesBrokenEscapes(t *testing.T) {
	for target, want := range map[string]string{
		"/a/./b/../c": "/a/c", "/a/%2e%2E/c": "/c", "/../..": "/", "/a/b/..": "/a/", "/a//../b": "/a/b", "/.../..x": "/.../..x",
		"/a%zz": "", "/a%2": "", "/a%00": "", "*": "", "h:80": "",
	} {
		var r match.Request
		if err := r.SetTarget(target); (err != nil) != (want == "") || err == nil && r.Path != want {
			t.Errorf("%s: got %q, %v, want %q", target, r.Path, err, want)
		}
	}
}

func TestHost_FitsEverySpelling(t *testing.T) {
	for _, c := range []struct {
		pattern, host string
		want          bool
	}{
		{"Shop.test", "SHOP.test.:81", true}, {"shop.test:80", "shop.test", true}, {"shop.test:80", "shop.test:", true},
		{"shop.test:81", "shop.test", false}, {"[::1]", "[0:0::1]:7", true}, {"bücher.test", "xn--bcher-kva.test", true},
	} {
		pattern, err := match.ParseHost(c.pattern)
		var r match.Request
		if r.SetAuthority(c.host, false); err != nil || pattern.Fits(&r) != c.want {
			t.Errorf("%s on %s: want %v (%v)", c.host, c.pattern, c.want, err)
		}
	}
}

func TestRegex_MatchesAsTheExpressionAloneWould(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		expression := rapid.StringMatching(`\^?(\(\?i\))?(/|a|b|A|\.|\(/a\)|\(ab\|a\)|\|/){1,6}[?*]?`).Draw(t, "expression")
		path, err := match.ParseRegex(expression, false)
		if err != nil {
			t.Skip(err)
		}
		route, alone := &match.Route{Paths: []match.Path{path}, CaseSensitive: true}, regexp.MustCompile("^(?:"+expression+")$")
		for _, target := range rapid.SliceOfN(rapid.StringMatching(`/[abA/]{0,4}`), 50, 50).Draw(t, "targets") {
			if got := captures(t, route, target, nil) != noMatch; got != alone.MatchString(target) {
				t.Fatalf("%s on %s: got %v", target, expression, got)
			}
		}
	})
}
