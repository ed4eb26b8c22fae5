package config

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/margay-gateway/margay/config/diag"
	"github.com/margay-gateway/margay/config/internal/document"
	"github.com/margay-gateway/margay/config/match"
)

const maxRoutes = 100_000

// binding is what the binders of all files share.
type binding struct {
	*loader
	config    *Config
	global    *document.Node
	globalIP  *IPRules
	providers map[string]*Provider // by folded name
	// lent lists the placeholders that aggregates fill, by the Key of the route they call.
	lent        map[string][]string
	tlsSettings map[string]TLS
	inline      map[string]*Cluster // the latest of each ID
	routeCount  int
	// covered has the RouteKeys of each global section.
	covered map[string]nameSet
	// coverAll lets every global section apply, whatever its RouteKeys.
	coverAll bool
}

// binder turns one settled file, the root or a team's, into routes.
type binder struct {
	*binding
	*document.Report
	file        *document.Node
	clusters    map[string]*definedCluster // by folded name
	repeatSteps int

	// The rest is set for a team's file.
	parent     *binder
	delegation *Delegation
	unread     bool
	scopes     []*match.Route
	scopeName  string
	demands    []Guard
	scopeAuth  *document.Node
	nested     *int
}

// entry is a route beside the text that it came from.
type entry struct {
	*Route
	node *document.Node
	// path is its template, or the path key of its Match.
	path *document.Node
	// signature is equal for routes that differ at most in their methods.
	signature string
	redirects []*Redirect
}

// block is routes that stand together in the order of precedence: one, or a team's.
type block struct {
	host     match.Host
	priority int
	routes   []*Route
}

func (l *loader) bind(root *document.Node) *Config {
	global := root.Get("GlobalConfiguration")
	config := &Config{
		MatchProviders: map[string]*Provider{}, fromUpstreams: l.fromUpstreams, secrets: map[string]secret{},
		settings: [...]uint64{global.Digest(), root.Get("Clusters").Digest(), root.Get("SharedRules").Digest(), root.Get("Redirects").Digest(), root.Get("Delegations").Digest()},
	}
	config.resolved = l.resolved
	config.File, config.inputs, config.shown = l.baseFile, l.inputs, root.JSON(func(secret *document.Node) string {
		if secret.Position().Line > 0 { // and not in an environment variable
			l.Warn(secret, diag.PlainSecret, "this secret is written in plain text", "write ${env:NAME} or ${file:path} in its place")
		}
		return config.hide(secret)
	})
	// An entry from the admin API must not switch dynamic routing off.
	routeless := len(root.Get("Routes").Items())+len(root.Get("Delegations").Items())+len(root.Get("Services").Items()) == 0
	l.graft(root, config)
	b := &binder{Report: &l.Report, file: root, binding: &binding{
		loader: l, config: config, global: global,
		providers: map[string]*Provider{}, lent: map[string][]string{}, tlsSettings: map[string]TLS{}, covered: map[string]nameSet{},
		inline: map[string]*Cluster{},
	}}
	for _, section := range global.Items() {
		b.covered[section.Key()] = newNameSet(section.Get("RouteKeys").Strings())
	}
	for _, n := range global.Get("AuthenticationProviders").Items() {
		b.providers[foldName(n.Key())] = b.provider(n)
	}
	b.globalIP = b.ipRules(global.Get("SecurityOptions"))
	config.TrustedProxies = b.ipSet(global.Get("TrustedProxies"))
	config.Registry, config.Redis = b.registry(global.Get("ServiceDiscoveryProvider")), b.redis(global.Get("Redis"))
	config.Limits = b.limits(global.Get("Limits"))
	config.Redirects = b.redirects(root.Get("Redirects"), nil)
	config.Routes = b.routes()
	if route := b.dynamicRouting(routeless && config.Registry.Port > 0); route != nil {
		config.Routes = append(config.Routes, route)
	}

	keys := make([]string, len(config.Routes))
	for i, route := range config.Routes {
		keys[i], route.FromEntry = route.Key, l.dynamic[route.Position.File]
	}
	for _, n := range root.Get("DynamicRoutes").Items() {
		keys = append(keys, keyOf(n))
	}
	b.checkRouteKeys(keys)
	return config
}

// routes binds a file and those that it delegates to, in precedence order.
func (b *binder) routes() []*Route {
	var fits bool
	if b.routeCount, fits = countRoutes(b.Report, b.file, b.routeCount); !fits {
		return nil
	}
	b.checkDefinitions()
	aggregates := b.bindEach(b.file.Get("Aggregates"), b.aggregate)
	entries := b.bindEach(b.file.Get("Routes"), b.route)
	b.linkAggregates(aggregates, entries)
	entries = slices.Concat(entries, aggregates, b.services())
	b.findDuplicates(entries)
	if b.parent != nil {
		b.findCollisions(entries)
	}
	own := make([]block, 0, len(entries))
	for _, e := range entries {
		host := e.Match.Host
		if b.parent != nil {
			if e.node.Failed() || !b.Passes(e.node, func() { b.confine(e) }) {
				continue
			}
			b.delegation.Routes++
		}
		own = append(own, block{host: host, priority: e.Priority, routes: []*Route{e.Route}})
		b.config.Redirects = append(b.config.Redirects, e.redirects...)
	}
	blocks := append(b.delegations(), own...)
	slices.SortStableFunc(blocks, func(a, b block) int { return cmp.Or(a.host.Compare(b.host), cmp.Compare(b.priority, a.priority)) })
	routes := make([]*Route, 0, len(blocks))
	for _, block := range blocks {
		routes = append(routes, block.routes...)
	}
	return routes
}

// countRoutes adds a file's routes to those before it, unless that passes the limit.
// It is also asked before a file is settled, so that a refusal costs little.
func countRoutes(report *document.Report, file *document.Node, before int) (total int, fits bool) {
	list := file.Get("Routes")
	if total = before + len(list.Items()) + len(file.Get("Aggregates").Items()); total > maxRoutes {
		report.Error(list.Or(file), diag.LimitExceeded, fmt.Sprintf("there are more than the limit of %d routes", maxRoutes), "use placeholders, or several gateways")
		return before, false
	}
	return total, true
}

// bindEach skips the items that are not even objects.
func (b *binder) bindEach(list *document.Node, bind func(*document.Node) entry) []entry {
	entries := make([]entry, 0, len(list.Items()))
	for _, n := range list.Items() {
		if !n.Muted() {
			b.Passes(n, func() { entries = append(entries, bind(n)) })
		}
	}
	return entries
}

func (b *binder) limits(n *document.Node) Limits {
	return Limits{
		HeadBytes:     n.Get("MaxHeadBytes").Int(64 << 10),
		TargetBytes:   n.Get("MaxTargetBytes").Int(16 << 10),
		HeadTimeout:   b.positiveDuration(n.Get("HeadTimeout"), 30*time.Second),
		IdleTimeout:   b.positiveDuration(n.Get("IdleTimeout"), 120*time.Second),
		BodyTimeout:   b.positiveDuration(n.Get("BodyTimeout"), 60*time.Second),
		HeldBytes:     int64(n.Get("MaxHeldBodyBytes").Int(16 << 20)),
		CacheBytes:    int64(n.Get("MaxCacheBytes").Int(256 << 20)),
		RateLimitKeys: n.Get("MaxRateLimitKeys").Int(1_000_000),
	}
}
