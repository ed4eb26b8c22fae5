package match_test

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/margay-gateway/margay/config/match"
)

var (
	placeholder   = regexp.MustCompile(`\{[^{}/]+\}`)
	plainTemplate = regexp.MustCompile(`^([a-z0-9/.-]|\{\w+\}){1,60}$`)
	plainPath     = regexp.MustCompile(`^[\w/.-]*$`)
	escapeOrWord  = regexp.MustCompile(`%[[:xdigit:]]{2}|\w`)
)

func FuzzTemplate_CapturesTheRequestInAnySpelling(f *testing.F) {
	for _, seed := range [][2]string{
		{"/", "/"},
		{"/{all}", "http://h//a/./b/%2e%2e/c?d"},
		{"/shop/{t}", "/SHOP"},
		{"/shop{t}", "/shop/x/y/"},
		{"/shop/{a}/cart/", "/%73hop/7%2F8/cart"},
		{"/shop/{a}-{b}{t}.css", "/shop/1-2-3/4.css"},
		{"/café/{a?b}", "/caf%C3%A9/%ff"},
		{"/a%2Fb/{x}.{y}/z", "/a%2fb/1.2.3/z"},
		{"/s/{a}?{q}", "/s/?x=1&y"},
		{"/q?a={v}&b=1&c={w}-{x}", "/q?a=%zz+&z&b=1&c=%26-=&d"},
		{"/q?{name}x=1&{k}={v}&{q}", "/q/?ax=1&b=2&c"},
		{"/{a}/{a}", "/%00"},
		{"/{}{", "*"},
	} {
		f.Add(seed[0], seed[1])
	}
	f.Fuzz(func(t *testing.T, template, target string) {
		parsed, err := match.ParseTemplate(template)
		var r match.Request
		if r.SetTarget(target) != nil || err != nil {
			return
		}
		route := &match.Route{Paths: parsed.Paths, Query: parsed.Query}
		matched := route.Check(&r) == match.Matched
		if matched {
			wantCapturesInPlace(t, template, parsed, &r)
		}
		if plainTemplate.MatchString(template) && plainPath.MatchString(r.Path) {
			want := noMatch
			if groups := templateRegexp(template).FindStringSubmatch(r.Path); groups != nil {
				want = strings.Join(groups[1:], "|")
			}
			if got := captures(t, route, r.Path, nil); got != want {
				t.Fatalf("got %q, and the regular expression %q", got, want)
			}
		}
		resolved := r.Path + "?" + r.Query
		for _, spelling := range []string{"http://h" + resolved, "/x/%2E./." + resolved, escapeWords(resolved)} {
			var other match.Request
			if err := other.SetTarget(spelling); err != nil {
				t.Fatalf("%q: %v", spelling, err)
			}
			same := func(a, b match.Value) bool { return a.Name == b.Name && a.Decoded() == b.Decoded() }
			if (route.Check(&other) == match.Matched) != matched || matched && !slices.EqualFunc(r.Values, other.Values, same) {
				t.Fatalf("%q is not taken as %q is: %v and %v", spelling, resolved, other.Values, r.Values)
			}
		}
	})
}

func escapeWords(target string) string {
	return escapeOrWord.ReplaceAllStringFunc(target, func(found string) string {
		if len(found) > 1 {
			return found
		}
		return fmt.Sprintf("%%%x", found)
	})
}

func wantCapturesInPlace(t *testing.T, template string, parsed match.Template, r *match.Request) {
	t.Helper()
	var names []string
	for i, value := range r.Values {
		source, delimiter := r.Path, "/"
		if value.From == match.FromQuery {
			source, delimiter = r.Query, "&"
		}
		isTail := parsed.Paths[0].Tail != nil && i == len(r.Values)-1
		if !strings.Contains(source, value.Text) || !isTail && strings.Contains(value.Text, delimiter) {
			t.Fatalf("{%s} took %q of %q", value.Name, value.Text, source)
		}
		names = append(names, value.Name)
	}
	if parsed.Query != nil && parsed.Query.CatchAll != "" {
		names = append(names, parsed.Query.CatchAll)
	}
	if !slices.Equal(names, parsed.Names) {
		t.Fatalf("%q are filled, of %q", names, parsed.Names)
	}

	// With the values put back, the template is the path.
	var rebuilt strings.Builder
	for i, literal := range placeholder.Split(template, -1) {
		literal, _, inQuery := strings.Cut(literal, "?")
		// A pattern holds an escaped slash as a zero byte.
		rebuilt.WriteString(strings.ReplaceAll(match.Unescape(literal, match.FromPath), "\x00", "/"))
		if inQuery || i == len(r.Values) {
			break
		}
		rebuilt.WriteString(r.Values[i].Decoded())
	}
	plain := func(path string) string { return string(match.AppendFolded(nil, strings.TrimRight(path, "/"))) }
	if got, want := plain(rebuilt.String()), plain(match.Unescape(r.Path, match.FromPath)); got != want {
		t.Fatalf("the template with its values is %q, and the path %q", got, want)
	}
}
