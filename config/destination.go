package config

import (
	"cmp"
	"slices"

	"github.com/margay-gateway/margay/config/diag"
	"github.com/margay-gateway/margay/config/internal/document"
	"github.com/margay-gateway/margay/config/match"
)

// Destination is where some of a route's requests go.
type Destination struct {
	// Shares split the requests by weight. Each weight is above 0.
	Shares []Share
	// Subset keeps only the instances with this metadata.
	Subset map[string]string
}

// Share is one cluster's part of a destination.
type Share struct {
	Cluster *Cluster
	Weight  int
}

// Mirror is a cluster that gets copies of a route's downstream requests.
type Mirror struct {
	Cluster     *Cluster
	Probability float64
}

// destinations binds a route's rules and what follows them, in the order that they apply.
func (b *binder) destinations(e entry) {
	n := e.node
	own := b.destination(n, n, nil)
	if inline := b.inlineCluster(n); inline != nil && own != nil {
		b.Error(n.Get("Cluster").Or(n.Get("Split")), diag.Conflict, "the route also has addresses or a ServiceName of its own", "keep one destination")
	} else if inline != nil {
		own = &Destination{Shares: []Share{{inline, 1}}, Subset: textMap(n.Get("Subset"))}
	}
	shared := b.sharedRules(n.Get("SharedRulesKey"))
	rules := slices.Concat(n.Get("Rules").Items(), shared.Get("Rules").Items())
	fallback := cmp.Or(own, b.destination(shared.Get("Default"), n, nil))
	for _, rule := range rules {
		predicate, to := b.predicate(rule, e.Match.CaseSensitive), b.destination(rule, n, fallback)
		if b.trust(predicate, rule.Get("Match"), e.Guards); to == nil {
			b.Error(rule, diag.MissingKey, "the rule has no destination", `add "Cluster" or "Split"`)
			continue
		}
		e.Match.Rules, e.Destinations = append(e.Match.Rules, predicate), append(e.Destinations, to)
	}
	if fallback != nil {
		if e.Destinations = append(e.Destinations, fallback); len(rules) > 0 {
			e.Match.Rules = append(e.Match.Rules, &match.Route{})
		}
	}
	switch fanOut := n.Get("FanOut"); {
	case fanOut != nil && len(e.Destinations) > 0:
		b.Error(fanOut, diag.Conflict, "the route also has a destination", "keep one of the two")
	case fanOut != nil:
		e.FanOut = b.fanOut(fanOut, e)
	case fallback == nil && len(rules) == 0 && n.Get("SharedRulesKey").Trimmed() == "" || shared != nil && len(e.Destinations)+len(rules) == 0:
		b.Error(n.Get("DownstreamHostAndPorts").Or(n), diag.MissingKey, `there is no address in "DownstreamHostAndPorts"`,
			`write "DownstreamHostAndPorts": [{"Host": "localhost", "Port": 5001}], or name a "Cluster"`)
	}
	for _, to := range e.Destinations {
		for _, share := range to.Shares {
			// Subsets, versions, retries and health checks all reach further addresses without one.
			if c := share.Cluster; len(c.Addresses) > 1 && !c.balancerChosen && c.Health == (Health{}) && to.Subset == nil && e.Version == nil && e.Retry == nil {
				b.WarnAt(c.listed, diag.NoBalancer, "there is no balancer, so only the first of these addresses is called", `add "LoadBalancerOptions": {"Type": "RoundRobin"}`)
			}
		}
	}
	for _, mirror := range n.Get("Mirror").Items() {
		if b.require(mirror, "Cluster", `"shadow"`) {
			e.Mirrors = append(e.Mirrors, Mirror{b.namedCluster(mirror.Get("Cluster"), n), mirror.Get("Probability").Float(1)})
		}
	}
}

// destination binds Cluster, Split and Subset. A Subset alone narrows the fallback. It returns nil if there is none.
func (b *binder) destination(n, route *document.Node, fallback *Destination) *Destination {
	to := &Destination{Subset: textMap(n.Get("Subset"))}
	name, split := n.Get("Cluster"), n.Get("Split")
	switch {
	case name.Trimmed() != "" && len(split.Items()) > 0:
		b.Error(split, diag.Conflict, "Split cannot stand beside Cluster", "keep one of the two")
	case name.Trimmed() != "":
		to.Shares = []Share{{b.namedCluster(name, route), 1}}
	case len(split.Items()) > 0:
		for _, item := range split.Items() {
			if b.require(item, "Cluster", `"stable"`) {
				to.Shares = append(to.Shares, Share{b.namedCluster(item.Get("Cluster"), route), item.Get("Weight").Int(1)})
			}
		}
		if to.Shares = slices.DeleteFunc(to.Shares, func(s Share) bool { return s.Weight <= 0 }); len(to.Shares) == 0 && !split.Failed() {
			b.Error(split, diag.BadValue, "every weight is 0", "give one of the clusters a weight")
		}
	case to.Subset != nil && fallback != nil:
		to.Shares = fallback.Shares
	default:
		return nil
	}
	return to
}

func (b *binder) sharedRules(key *document.Node) *document.Node {
	if key.Trimmed() == "" {
		return nil
	}
	all := b.file.Get("SharedRules")
	found := all.Find(key.Trimmed())
	if found == nil {
		b.Error(key, diag.UndefinedName, key.Quoted()+" is not a name in this file's SharedRules", b.SuggestName(key.Shown(), keysOf(all), "define it there"))
	}
	return found
}

// checkDefinitions reports the faults of clusters and shared rules that no route uses.
func (b *binder) checkDefinitions() {
	b.clusters = map[string]*definedCluster{}
	for _, n := range b.file.Get("Clusters").Items() {
		defined := &definedCluster{node: n}
		defined.valid = b.Passes(n, func() {
			if defined.plain = b.cluster(n, nil); defined.plain == nil {
				defined.plain = &Cluster{}
				b.Error(n, diag.MissingKey, "the cluster has no addresses", `add "DownstreamHostAndPorts" or "ServiceName"`)
			}
		})
		b.clusters[foldName(n.Key())] = defined
	}
	for _, shared := range b.file.Get("SharedRules").Items() {
		b.destination(shared.Get("Default"), nil, nil)
		for _, rule := range shared.Get("Rules").Items() {
			b.predicate(rule, false)
			b.destination(rule, nil, nil)
		}
	}
}

// Clusters lists all that the route may call.
func (r *Route) Clusters() []*Cluster {
	var clusters []*Cluster
	for _, to := range r.Destinations {
		for _, share := range to.Shares {
			clusters = append(clusters, share.Cluster)
		}
	}
	for _, mirror := range r.Mirrors {
		clusters = append(clusters, mirror.Cluster)
	}
	if r.FanOut != nil {
		for _, target := range r.FanOut.Targets {
			clusters = append(clusters, target.Cluster)
		}
	}
	return clusters
}

func textMap(n *document.Node) map[string]string {
	if len(n.Items()) == 0 {
		return nil
	}
	texts := make(map[string]string, len(n.Items()))
	for _, item := range n.Items() {
		texts[item.Key()] = item.Text()
	}
	return texts
}
