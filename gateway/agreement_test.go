package gateway_test

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/margay-gateway/margay/config"
	"github.com/margay-gateway/margay/gateway"
	"github.com/margay-gateway/margay/gateway/inspect"
)

func TestExplain_AgreesWithTheRunningGateway(t *testing.T) {
	backend := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprintf(w, "%s http://%s%s", r.Method, r.Host, r.RequestURI)
	}))
	defer backend.Close()
	shapes := rapid.SampledFrom([]string{
		`"UpstreamPathTemplate": "/a/{t}", "DownstreamPathTemplate": "/#/{t}"`,
		`"UpstreamPathTemplate": "/{t}", "DownstreamPathTemplate": "/#?v={t}"`,
		`"UpstreamPathTemplate": "/a{t}", "DownstreamPathTemplate": "/#/{t}/x", "RouteIsCaseSensitive": true`,
		`"UpstreamPathTemplate": "/{s}/b?t={t}&{q}", "DownstreamPathTemplate": "/#/{t}?{q}&s={s}"`,
		`"UpstreamPathTemplate": "/b/", "DownstreamPathTemplate": "/#/{h}", "UpstreamHeaderTemplates": {"X-H": "{header:h}"}`,
		`"Match": {"Prefix": ["/a/b", "/b/"]}, "PrefixRewrite": "/#/"`,
		`"Match": {"Path": "/*/a", "Query": [{"Name": "t"}]}`,
		`"Match": {"Regex": "/(?P<t>[ab]+)/.*"}, "DownstreamPathTemplate": "/#/{t}"`,
		`"Match": {"Prefix": "/"}, "VersionOptions": {}`,
	})
	extras := rapid.SampledFrom([]string{
		``, ``, ``, `"UpstreamHost": "*.b",`, `"UpstreamHost": "a.b",`, `"DownstreamHttpMethod": "PUT",`, `"Subset": {"zone": "none"},`,
		`"SecurityOptions": {"IPBlockedList": ["127.0.0.1"]},`, `"AuthenticationOptions": {"AuthenticationProviderKey": "P"},`,
		`"AccessRules": [{"Action": "Allow", "Methods": "GET"}],`, `"Redirects": [{"From": "/b/(a.*)", "To": "/$1"}],`,
	})
	rapid.Check(t, func(t *rapid.T) {
		var routes []string
		for i, shape := range rapid.SliceOfNDistinct(shapes, 1, 6, rapid.ID).Draw(t, "shapes") {
			routes = append(routes, fmt.Sprintf(`{%s "Priority": %d, "Cluster": "c", %s}`,
				extras.Draw(t, "extra"), rapid.IntRange(0, 2).Draw(t, "priority"), strings.ReplaceAll(shape, "#", fmt.Sprint(i))))
		}
		cfg, findings := config.Load("test.json", config.Options{Variables: []string{}, Content: fmt.Appendf(nil, `{"Routes": [%s],
			"Clusters": {"c": {"DownstreamHostAndPorts": [{"Host": %q, "Metadata": {"version": "1.2.0"}}]}},
			"GlobalConfiguration": {"AuthenticationProviders": {"P": {"SigningKey": "k"}}}}`, strings.Join(routes, ","), backend.Listener.Addr())})
		if cfg == nil {
			t.Fatal(findings)
		}
		g, err := gateway.New(cfg)
		if err != nil {
			t.Fatal(err)
		}
		defer g.Close()
		front := httptest.NewServer(g)
		defer front.Close()
		conn, err := net.Dial("tcp", front.Listener.Addr().String())
		if err != nil {
			t.Fatal(err)
		}
		defer conn.Close()
		replies := bufio.NewReader(conn)
		for range 15 {
			method, host := rapid.SampledFrom([]string{"GET", "POST"}).Draw(t, "method"), rapid.SampledFrom([]string{"a.b", "x.b", "c"}).Draw(t, "host")
			target := rapid.StringMatching(`(/_/[12]/0/0/_|||)(/(a|b|a|b|A|a\.\.|%61|a%2Fb|\.\.|x&y|)){1,3}(\?t=(1|\.\.|a/b)(&s=2|&x)?)?`).Draw(t, "target")
			fmt.Fprintf(conn, "%s %s HTTP/1.1\r\nHost: %s\r\nX-H: h/1\r\n\r\n", method, target, host)
			reply, err := http.ReadResponse(replies, nil)
			if err != nil {
				t.Fatal(err)
			}
			body, _ := io.ReadAll(reply.Body)
			live := fmt.Sprint(reply.StatusCode, reply.Header.Get("Location"))
			if reply.StatusCode == http.StatusOK {
				live = string(body)
			}
			x, err := inspect.Explain(cfg, inspect.Request{Method: method, URL: "http://" + host + target, Headers: http.Header{"X-H": {"h/1"}}})
			told := fmt.Sprint(x.Status)
			if x.Redirect != nil {
				told += x.Redirect.Location
			} else if x.Status == 0 {
				told = x.Method + " " + strings.Join(x.URLs, " ")
			}
			if err != nil || told != live {
				t.Fatalf("%s %s%s: explain says %s (%v), the gateway did %s", method, host, target, told, err, live)
			}
		}
	})
}
