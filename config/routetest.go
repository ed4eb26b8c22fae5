package config

import (
	"cmp"
	"net/http"
	"net/netip"
	"slices"
	"strings"
	"sync"

	"github.com/margay-gateway/margay/config/diag"
	"github.com/margay-gateway/margay/config/internal/document"
	"github.com/margay-gateway/margay/config/match"
	"github.com/margay-gateway/margay/schema"
)

// RouteTest is one test of a routes.test.json. An expectation that is empty is not checked.
type RouteTest struct {
	Name     string
	Position diag.Position

	Method, URL string
	Headers     http.Header
	From        string
	Claims      match.Claims // nil is no token

	WantRoute, WantDownstream, WantMethod, WantLocation string
	WantStatus                                          int
}

var testsShape = sync.OnceValue(func() *document.Shape { return document.Compile(schema.RouteTests(), "") })

// LoadTests reads a file of route tests. With an error among the findings there are none.
func LoadTests(path string) ([]RouteTest, diag.List) {
	l := newLoader(Options{})
	b := &binder{Report: &l.Report}
	var tests []RouteTest
	if content, ok := l.content(b.Report, path); ok {
		if root := l.parse(b.Report, path, content, testsShape()); root != nil {
			// A reference stays as it is written, which is how outcomes show it too.
			b.Settle(root, func(document.Reference) (string, bool, error) { return "", false, nil })
			for _, n := range root.Get("Tests").Items() {
				tests = append(tests, b.routeTest(n))
			}
			if len(tests) == 0 {
				b.Error(root, diag.MissingKey, "the file holds no test", `write "Tests": [{"Request": "GET /orders/7", "Downstream": "/api/orders/7"}]`)
			}
		}
	}
	if l.List.Sort(); l.List.Count(diag.Error) > 0 {
		return nil, l.List
	}
	return tests, l.List
}

func (b *binder) routeTest(n *document.Node) RouteTest {
	request, from := n.Get("Request"), n.Get("From")
	test := RouteTest{
		Name: cmp.Or(n.Get("Name").Text(), request.Text()), Position: n.Position(), Headers: http.Header{}, From: from.Trimmed(),
		WantRoute: n.Get("Route").Text(), WantDownstream: n.Get("Downstream").Trimmed(), WantMethod: n.Get("Method").Trimmed(),
		WantLocation: n.Get("Location").Trimmed(), WantStatus: n.Get("Status").Int(0),
	}
	if words := strings.Fields(request.Text()); len(words) == 2 {
		test.Method, test.URL = words[0], words[1]
	} else if b.require(n, "Request", `"GET /orders/7"`) {
		b.Error(request, diag.BadValue, request.Quoted()+" is not a method and a path", `write it like "GET /orders/7", with %20 for a space`)
	}
	if _, err := netip.ParseAddr(test.From); err != nil && test.From != "" {
		b.Error(from, diag.BadValue, from.Quoted()+" is not an IP address", `write it like "10.0.0.7"`)
	}
	for _, header := range n.Get("Headers").Items() {
		for _, line := range header.Items() {
			test.Headers.Add(b.headerName(header, header.Key()), line.Text())
		}
	}
	if claims := n.Get("Claims"); claims != nil {
		test.Claims = match.Claims{}
		for _, claim := range claims.Items() {
			for _, value := range claim.Items() {
				// .NET's spelling of a boolean is not a token's.
				text := cmp.Or(map[string]string{"True": "true", "False": "false"}[value.Text()], value.Text())
				test.Claims[claim.Key()] = append(test.Claims[claim.Key()], text)
			}
		}
	}
	expects := func(key string) bool { return n.Get(key).Trimmed() != "" }
	if !slices.ContainsFunc([]string{"Route", "Downstream", "Method", "Status", "Location"}, expects) && !n.Failed() {
		b.Error(n, diag.MissingKey, "the test expects nothing", `add "Route", "Downstream" or "Status"`)
	}
	return test
}
