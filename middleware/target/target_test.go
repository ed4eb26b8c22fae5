package target_test

import (
	"fmt"
	"net/http"
	"testing"

	"github.com/margay-gateway/margay/config"
	"github.com/margay-gateway/margay/config/match"
	"github.com/margay-gateway/margay/middleware"
	"github.com/margay-gateway/margay/middleware/target"
)

func TestTarget_KeepsTheClientsBytesAndEachValueInItsPlace(t *testing.T) {
	const refused = "400"
	for _, c := range [][4]string{
		{"/s/{t}", "/api/{t}", "/s", "/api"},
		{"/s/{t}", "/api/{t}", "/s/", "/api/"},
		{"/s/{t}", "/{t}", "/s", "/"},
		{"/s/{t}", "/api/{t}", `/s/a%2fb//+\#?b&&a=%zz&c=#`, "/api/a%2fb//+%5C%23?b&&a=%zz&c=%23"},
		{"/s/{t}", "/é {t}/{none}", "/s/{none}", "/%C3%A9%20{none}/%7Bnone%7D"},
		{"/s/{t}", "/p?n={t}", "/s/a&b+c?n=2&N=3&t&%74=4&t2", "/p?n=a%26b%2Bc&N=3&t2"},
		{"/{url}", "/{url}", "/go?url=x", "/go?url=x"},
		{"/u?id={id}", "/p/{id}/x", "/u?id=a/b?5%&x", "/p/a%2Fb%3F5%25/x?x"},
		{"/u?id={v}&{q}", "/p?{q}&n={v}", "/u?id=7&a=1&b=2", "/p?n=7&a=1&b=2&id=7"},
		{"/u?{q}", "/p/{q}?k=1", "/u?q=1&k=2", "/p/?k=1&q=1"},
		{"/u", "/p/{h}", "/u?h=1", "/p/a%20b%2F%2541"},
		{"/u", "/own/../dots", "/u", "/own/../dots"},
		{"/u?f={f}", "/p/{f}/x", "/u?f=%2e.", refused},
		{"/pack{t}", "/p/{t}", "/pack../x", refused},
	} {
		cfg, findings := config.Load("test.json", config.Options{Content: fmt.Appendf(nil, `{"Routes": [{
			"UpstreamPathTemplate": %q, "DownstreamPathTemplate": %q, "UpstreamHeaderTemplates": {"X-H": "{header:h}"},
			"DownstreamHostAndPorts": [{"Host": "h"}]}]}`, c[0], c[1])})
		if cfg == nil {
			t.Fatal(findings)
		}
		ex := &middleware.Exchange{Request: match.Request{Header: http.Header{"X-H": {"a b/%41"}}}}
		if ex.SetTarget(c[2]) != nil || cfg.Routes[0].Match.Check(&ex.Request) != match.Matched {
			t.Fatalf("%s does not match %s", c[2], c[0])
		}
		err := target.New(cfg.Routes[0])(func(*middleware.Exchange) error { return nil })(ex)
		got := ex.Out.Target
		if err != nil {
			got = fmt.Sprint(middleware.AsError(err).Status)
		}
		if got != c[3] {
			t.Errorf("%s → %s sends %s to %s, want %s", c[0], c[1], c[2], got, c[3])
		}
	}
}
