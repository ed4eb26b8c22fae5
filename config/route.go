package config

import (
	"cmp"
	"net/http"
	"slices"
	"strings"
	"time"

	"golang.org/x/net/http/httpguts"

	"github.com/margay-gateway/margay/config/diag"
	"github.com/margay-gateway/margay/config/internal/document"
	"github.com/margay-gateway/margay/config/match"
)

const defaultTimeout = 90 * time.Second

func (b *binder) route(n *document.Node) entry {
	e, filled := b.upstream(n)
	if rules := cmp.Or(b.ipRules(n.Get("SecurityOptions")), b.globalIP); rules != nil {
		e.Guards = []Guard{{IP: rules}}
	}
	e.Target = b.target(e, filled)
	if method := n.Get("DownstreamHttpMethod"); method.Trimmed() != "" {
		if e.Method = strings.ToUpper(method.Trimmed()); !httpguts.ValidHeaderFieldName(e.Method) {
			b.Error(method, diag.BadValue, method.Quoted()+" is not a method", `write one such as "POST"`)
		}
	}
	e.Timeout = positiveOr(n.Get("Timeout").Or(b.global.Get("Timeout")), time.Second, defaultTimeout)
	e.Cluster = b.cluster(n)
	e.Client = b.client(n)
	return e
}

func (b *binder) target(e entry, filled []string) *match.Target {
	n := e.node.Get("DownstreamPathTemplate")
	if !b.require(e.node, "DownstreamPathTemplate", `"/api/orders/{id}"`) {
		return nil
	}
	target, err := match.ParseTarget(n.Text())
	if err != nil {
		b.Reject(n, diag.BadTemplate, err, templateHelp)
		return nil
	}
	for _, name := range target.Names {
		if !slices.Contains(filled, name) && e.Match.Paths != nil && !n.Referenced() {
			b.Warn(n, diag.UnfilledPlaceholder, "nothing fills {"+name+"}, so it is sent as %7B"+name+"%7D",
				document.Suggest(name, filled, "add {"+name+"} to the upstream template, or remove it here"))
		}
	}
	return target
}

func (b *binder) client(n *document.Node) Client {
	skip := n.Get("DangerousAcceptAnyServerCertificateValidator")
	if skip.Bool(false) {
		b.Warn(skip, diag.InsecureTLS, "the downstream's certificate is not checked, so anyone on the way can read and change the traffic",
			"trust its CA instead")
	}
	return Client{SkipVerify: skip.Bool(false), Lifetime: 120 * time.Second}
}

// headerName returns the canonical form of a header's name, which n holds as its key or its value.
func (b *binder) headerName(n *document.Node, name string) string {
	if name = strings.TrimSpace(name); name != "" && !httpguts.ValidHeaderFieldName(name) {
		b.Error(n, diag.BadValue, "this is not a valid header name", "use letters, digits and dashes only")
	}
	return http.CanonicalHeaderKey(name)
}
