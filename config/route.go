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
	b.trust(&e.Match, n.Get("Match"), e.Guards)
	if b.parent == nil {
		filled = append(filled, b.lent[e.Key]...)
	}
	b.downstreamPath(e, filled)
	b.destinations(e)
	b.warnOfUnused(e, filled)
	if service := n.Get("ServiceName"); service.Trimmed() != "" {
		e.Title = n.Get("ServiceNamespace").Shown() + ":" + service.Shown() + ":" + e.Name
		if b.config.Registry.Type == serviceFabric {
			e.Placeholders = nil // its reverse proxy reads parameters of its own
		}
	}
	e.redirects = b.redirects(n.Get("Redirects"), e.Route)
	return e
}

// policies binds what happens to a request between matching and forwarding.
func (b *binder) policies(e entry) {
	n := e.node
	e.Guards, e.Label = b.guards(n), b.label(e)
	e.CORS = b.cors(b.options(n, "CorsOptions"))
	audit := b.options(n, "AuditOptions")
	if _, demanded := b.section(n, "AuditOptions"); b.parent != nil {
		audit = enabled(demanded).Or(audit) // a team cannot switch the root's audit off
	}
	if audit != nil {
		e.Audit = &Audit{FullResponse: audit.Get("EmitFullResponse").Bool(false), BodyBytes: audit.Get("MaxBodyBytes").Int(64 << 10)}
	}
	if buffer := b.options(n, "BufferOptions"); buffer != nil {
		e.BufferBytes = new(int64(buffer.Get("MaxRequestBytes").Int(int(b.config.Limits.HeldBytes))))
	}
	if options := b.options(n, "VersionOptions"); options != nil {
		e.Version, e.Match.Versioned = b.versioning(options.Get("Default"), options.Get("Accuracy")), true
	}
	e.Retry = b.retry(b.options(n, "RetryOptions"))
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
	if covered := b.covered[key]; len(covered) > 0 && !b.coverAll && !covered.has(keyOf(route)) {
		return own, nil
	}
	return own, global
}

// options returns one of the sections that Margay adds, over the global one, or nil if it is absent or disabled.
func (b *binder) options(route *document.Node, key string) *document.Node {
	return enabled(document.Inherit(b.section(route, key)))
}

func enabled(section *document.Node) *document.Node {
	if section.Get("Disabled").Bool(false) {
		return nil
	}
	return section
}

func (b *binder) label(e entry) string {
	metrics := document.Inherit(b.section(e.node, "MetricsOptions"))
	if metrics.Get("Disabled").Bool(false) {
		return ""
	}
	return cmp.Or(metrics.Get("Name").Shown(), e.node.Get("Key").Shown(), e.Service, e.node.Get("UpstreamHost").Shown()+e.Name)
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
					b.SuggestName(key.Shown(), slices.Values(keys), "remove it, or add that Key to a route"))
			}
		}
	}
}

// downstreamPath binds the template, which only a route with a path key in Match, or a fan-out, can do without.
func (b *binder) downstreamPath(e entry, filled []string) {
	byMatch, rewrite := slices.Contains(pathKeys, e.path.Key()), e.node.Get("PrefixRewrite")
	if e.node.Get("DownstreamPathTemplate").Trimmed() != "" || !byMatch && e.node.Get("FanOut") == nil {
		if e.Target = b.target(e, filled); rewrite.Trimmed() != "" {
			b.Warn(rewrite, diag.Ignored, "PrefixRewrite has no effect beside DownstreamPathTemplate", "remove one of the two")
		}
		return
	}
	if e.PrefixRewrite = b.literalPath(rewrite); strings.Contains(e.PrefixRewrite, "?") {
		b.Error(rewrite, diag.BadValue, rewrite.Quoted()+" holds a query", "use DownstreamPathTemplate to add parameters")
	}
	for _, rule := range e.node.Get("ChangeDownstreamPathTemplate").Items() {
		b.Error(rule, diag.UndefinedName, "there is no DownstreamPathTemplate to fill", "add one, or remove this entry")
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
	used := newNameSet(target.Names)
	for _, rule := range e.node.Get("ChangeDownstreamPathTemplate").Items() {
		if filled = append(filled, rule.Key()); !used.has(rule.Key()) && !n.Muted() {
			b.Error(rule, diag.UndefinedName, "DownstreamPathTemplate has no placeholder {"+rule.Key()+"}", "add it there, or remove this entry")
		}
	}
	sources := newNameSet(filled)
	for _, name := range target.Names {
		if !sources.has(name) && !e.path.Failed() && !e.path.Muted() && !n.Referenced() {
			b.Warn(n, diag.UnfilledPlaceholder, "nothing fills {"+name+"}, so it is sent as %7B"+name+"%7D",
				b.SuggestName(name, slices.Values(filled), "add {"+name+"} to the upstream template, or remove it here"))
		}
	}
	return target
}

// warnOfUnused finds the placeholders of the path whose values go nowhere. A query's own are sent on anyway.
func (b *binder) warnOfUnused(e entry, filled []string) {
	if e.Target == nil || e.path.Key() != "UpstreamPathTemplate" || e.node.Failed() || e.path.Referenced() || e.Written.concealed {
		return
	}
	used := newNameSet(e.Target.Names)
	if !slices.ContainsFunc(filled, func(name string) bool { return !used.has(name) }) {
		return
	}
	path, _, _ := strings.Cut(e.Name, "?")
	template, _ := match.ParseTemplate(path)
	elsewhere := e.node.Get("RouteClaimsRequirement").Canonical() + e.node.Get("ServiceName").Canonical()
	for _, name := range template.Names {
		if !used.has(name) && !strings.Contains(elsewhere, "{"+name+"}") {
			b.Warn(e.path, diag.UnusedPlaceholder, "DownstreamPathTemplate does not use {"+name+"}, so its value is dropped", "add {"+name+"} there, if the downstream needs it")
		}
	}
}

// headerName returns the canonical form of a header's name, which n holds as its key or its value.
func (b *binder) headerName(n *document.Node, name string) string {
	if name = strings.TrimSpace(name); name != "" && !httpguts.ValidHeaderFieldName(name) {
		b.Error(n, diag.BadValue, "this is not a valid header name", "use letters, digits and dashes only")
	}
	return http.CanonicalHeaderKey(name)
}
