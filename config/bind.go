package config

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/margay-gateway/margay/config/diag"
	"github.com/margay-gateway/margay/config/internal/document"
	"github.com/margay-gateway/margay/config/iprule"
	"github.com/margay-gateway/margay/config/match"
)

const maxRoutes = 100_000

// binder turns a settled document into a Config.
type binder struct {
	*loader
	global    *document.Node
	globalIP  *IPRules
	providers map[string]*Provider // by lower-cased name
	// lent lists the placeholders that aggregates fill, by the Key of the route they call.
	lent map[string][]string
}

// entry is a route beside the text that it came from.
type entry struct {
	*Route
	node *document.Node
	// signature is equal for routes that differ at most in their methods.
	signature string
}

func (l *loader) bind(root *document.Node) *Config {
	b := &binder{loader: l, global: root.Get("GlobalConfiguration"), providers: map[string]*Provider{}, lent: map[string][]string{}}
	for _, n := range b.global.Get("AuthenticationProviders").Items() {
		b.providers[strings.ToLower(n.Key())] = b.provider(n)
	}
	b.globalIP = b.ipRules(b.global.Get("SecurityOptions"))
	config := &Config{
		TrustedProxies: b.ipSet(b.global.Get("TrustedProxies")),
		Limits:         b.limits(b.global.Get("Limits")),
		settings:       b.global.Digest(),
	}
	routes := root.Get("Routes")
	if len(routes.Items()) > maxRoutes {
		b.Error(routes, diag.LimitExceeded, fmt.Sprintf("there are more than the limit of %d routes", maxRoutes), "use placeholders, or several gateways")
		return nil
	}
	aggregates := bindEach(root.Get("Aggregates"), b.aggregate)
	entries := bindEach(routes, b.route)
	b.linkAggregates(aggregates, entries)
	entries = append(entries, aggregates...)
	b.findDuplicates(entries)
	var keys []string
	for _, e := range entries {
		config.Routes, keys = append(config.Routes, e.Route), append(keys, e.Key)
	}
	b.checkRouteKeys(keys)
	slices.SortStableFunc(config.Routes, func(a, b *Route) int {
		return cmp.Or(cmp.Compare(hostRank(a), hostRank(b)), cmp.Compare(b.Priority, a.Priority))
	})
	return config
}

// bindEach skips the items that are not even objects.
func bindEach(list *document.Node, bind func(*document.Node) entry) []entry {
	entries := make([]entry, 0, len(list.Items()))
	for _, n := range list.Items() {
		if !n.Muted() {
			entries = append(entries, bind(n))
		}
	}
	return entries
}

func hostRank(route *Route) int {
	if route.Match.Host.Kind == match.NoHost {
		return 1
	}
	return 0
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

// ipRules returns nil for a section without entries.
func (b *binder) ipRules(n *document.Node) *IPRules {
	allowed, blocked := n.Get("IPAllowedList"), n.Get("IPBlockedList")
	if len(allowed.Items())+len(blocked.Items()) == 0 {
		return nil
	}
	return &IPRules{Allowed: b.ipSet(allowed), Blocked: b.ipSet(blocked), AllowedWins: n.Get("ExcludeAllowedFromBlocked").Bool(false)}
}

func (b *binder) ipSet(list *document.Node) *iprule.Set {
	var rules []iprule.Rule
	for _, item := range list.Items() {
		rule, err := iprule.Parse(item.Text())
		if err != nil {
			b.Reject(item, diag.BadIPRule, fmt.Errorf("is not an IP rule: %w", err),
				"write 10.0.0.7, 10.0.0.7-10.0.1.9, 10.0.0.7-90, 10.0.0.0/255.255.254.0, 10.0.0.0/23 or fd00::/8")
			continue
		}
		rules = append(rules, rule)
	}
	return iprule.NewSet(rules)
}
