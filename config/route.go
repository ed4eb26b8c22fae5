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
	b.policies(e)
	e.Target = b.target(e, append(filled, b.lent[e.Key]...))
	e.Cluster = b.cluster(n)
	return e
}

// policies binds what happens to a request between matching and forwarding.
func (b *binder) policies(e entry) {
	n := e.node
	_, globalAuth := b.section(n, "AuthenticationOptions")
	e.Guards = []Guard{{IP: cmp.Or(b.ipRules(n.Get("SecurityOptions")), b.globalIP), Auth: b.routeAuth(n, globalAuth)}}
	e.RequestHeaders = b.headerRules(n, "UpstreamHeaderTransform")
	e.ResponseHeaders = b.headerRules(n, "DownstreamHeaderTransform")
	for _, id := range []*document.Node{b.global.Get("RequestIdKey"), n.Get("RequestIdKey")} {
		e.RequestIDHeader = cmp.Or(b.headerName(id, id.Text()), e.RequestIDHeader)
	}
	e.RateLimit = b.rateLimit(b.section(n, "RateLimitOptions"))
	e.Claims = ClaimRules{
		Headers: b.claimRules(n.Get("AddHeadersToRequest")),
		Query:   b.claimRules(n.Get("AddQueriesToRequest")),
		Path:    b.claimRules(n.Get("ChangeDownstreamPathTemplate")),
	}
	if method := n.Get("DownstreamHttpMethod"); method.Trimmed() != "" {
		if e.Method = strings.ToUpper(method.Trimmed()); !httpguts.ValidHeaderFieldName(e.Method) {
			b.Error(method, diag.BadValue, method.Quoted()+" is not a method", `write one such as "POST"`)
		}
	}
	e.Timeout = positiveOr(n.Get("Timeout").Or(b.global.Get("Timeout")), time.Second, defaultTimeout)
	if e.QoS = b.qos(b.section(n, "QoSOptions")); e.QoS != nil {
		e.Timeout = cmp.Or(e.QoS.Timeout, e.Timeout)
	}
	e.Client = b.client(n)
	e.Handlers = b.handlers(n.Get("DelegatingHandlers"))
	e.Metadata = textMap(document.Inherit(n.Get("Metadata"), b.global.Get("Metadata")))
	e.Cache = b.cache(e, document.Inherit(b.section(n, "CacheOptions")))
}

// section returns a route's own section, and the global one if that covers the route.
func (b *binder) section(route *document.Node, key string) (own, global *document.Node) {
	own, global = route.Get(key), b.global.Get(key)
	if misplaced := own.Get("RouteKeys"); len(misplaced.Items()) > 0 && own != global {
		b.Warn(misplaced, diag.Ignored, "RouteKeys has no effect outside GlobalConfiguration", "remove it")
	}
	if covered := global.Get("RouteKeys").Strings(); len(covered) > 0 && !slices.Contains(covered, route.Get("Key").Trimmed()) {
		return own, nil
	}
	return own, global
}

// checkRouteKeys finds the typo that would leave a route without a global section, authentication included.
func (b *binder) checkRouteKeys(keys []string) {
	known := make(map[string]bool, len(keys))
	for _, key := range keys {
		known[strings.TrimSpace(key)] = true
	}
	for _, section := range b.global.Items() {
		for _, key := range section.Get("RouteKeys").Items() {
			if !known[key.Trimmed()] {
				b.Warn(key, diag.UndefinedName, key.Quoted()+" is not the Key of any route, so "+section.Key()+" does not reach it",
					document.Suggest(key.Shown(), keys, "remove it, or add that Key to a route"))
			}
		}
	}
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
	for _, rule := range e.node.Get("ChangeDownstreamPathTemplate").Items() {
		if filled = append(filled, rule.Key()); !slices.Contains(target.Names, rule.Key()) && !n.Muted() {
			b.Error(rule, diag.UndefinedName, "DownstreamPathTemplate has no placeholder {"+rule.Key()+"}", "add it there, or remove this entry")
		}
	}
	for _, name := range target.Names {
		if !slices.Contains(filled, name) && e.Match.Paths != nil && !n.Referenced() {
			b.Warn(n, diag.UnfilledPlaceholder, "nothing fills {"+name+"}, so it is sent as %7B"+name+"%7D",
				document.Suggest(name, filled, "add {"+name+"} to the upstream template, or remove it here"))
		}
	}
	return target
}

// headerName returns the canonical form of a header's name, which n holds as its key or its value.
func (b *binder) headerName(n *document.Node, name string) string {
	if name = strings.TrimSpace(name); name != "" && !httpguts.ValidHeaderFieldName(name) {
		b.Error(n, diag.BadValue, "this is not a valid header name", "use letters, digits and dashes only")
	}
	return http.CanonicalHeaderKey(name)
}
