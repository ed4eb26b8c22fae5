package config

import (
	"cmp"
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/margay-gateway/margay/config/diag"
	"github.com/margay-gateway/margay/config/internal/document"
	"github.com/margay-gateway/margay/config/match"
)

// DynamicRouting sends each request to the service that its first path segment names.
type DynamicRouting struct {
	registry Registry
	entries  []dynamicEntry
	fallback *Route
}

type dynamicEntry struct {
	Service
	route *Route
}

const dynamicTemplate = "/{service}/{rest}"

var serviceSegment = regexp.MustCompile(`^(?:([\w-]+)\.)?([\w-][\w.-]{0,252})$`)

// dynamicRouting returns the one route that stands for all services, or nil if dynamic routing is off.
func (b *binder) dynamicRouting(on bool) *Route {
	list := b.file.Get("DynamicRoutes")
	if !on {
		if len(list.Items()) > 0 {
			b.Warn(list, diag.Ignored, "dynamic routing is off, so these entries are ignored",
				"it needs a ServiceDiscoveryProvider with a Port, and no Routes, Delegations or Services")
		}
		return nil
	}
	template, _ := match.ParseTemplate(dynamicTemplate)
	target, _ := match.ParseTarget("/{rest}")
	provider := b.global.Get("ServiceDiscoveryProvider")
	bind := func(n *document.Node) *Route {
		e := entry{
			Route: &Route{Name: dynamicTemplate, Position: n.Or(provider).Position(), Match: match.Route{Paths: template.Paths}, Target: target, Priority: math.MinInt32},
			node:  document.Inherit(n, b.global.Only("DownstreamScheme", "DownstreamHttpVersion", "DownstreamHttpVersionPolicy")),
		}
		b.policies(e)
		e.Destinations = []*Destination{{Shares: []Share{{b.clusterOf(nil, e.node, e.node), 1}}}}
		return e.Route
	}
	routing := &DynamicRouting{registry: b.config.Registry}
	for _, n := range list.Items() {
		if !n.Muted() && b.require(n, "ServiceName", `"orders"`) {
			routing.entries = append(routing.entries, dynamicEntry{Service{Name: n.Get("ServiceName").Trimmed(), Namespace: n.Get("ServiceNamespace").Trimmed()}, bind(n)})
		}
	}
	b.coverAll = true
	routing.fallback = bind(nil)
	b.coverAll = false
	return &Route{
		ID: dynamicTemplate, Name: dynamicTemplate, Label: routing.fallback.Label, Position: provider.Position(), Priority: math.MinInt32,
		Match: routing.fallback.Match, CORS: routing.fallback.CORS, Dynamic: routing, digest: list.Digest(),
	}
}

// Route returns the route for a decoded first segment, or nil if that cannot name a service.
func (d *DynamicRouting) Route(segment string) *Route {
	parts := serviceSegment.FindStringSubmatch(segment)
	if parts == nil {
		return nil
	}
	service := Service{Namespace: parts[1], Name: parts[2], FromClient: true}
	at := slices.IndexFunc(d.entries, func(e dynamicEntry) bool {
		return e.Name == service.Name && (service.Namespace == "" || service.Namespace == e.Namespace)
	})
	route := *d.fallback
	if at >= 0 {
		route = *d.entries[at].route
	}
	if at < 0 || d.mayBeElsewhere(d.entries[at], service) {
		route.Guards = slices.Concat(d.guardsOfAliases(service, at), route.Guards)
	}
	cluster := *route.Destinations[0].Shares[0].Cluster
	_ = cluster.setService(d.registry, service) // the name has been checked
	cluster.Name = "dynamic"                    // not the client's text, which would become a label in metrics
	route.Destinations = []*Destination{{Shares: []Share{{&cluster, 1}}}}
	route.ID, route.Title = strings.ToLower(cluster.ID), service.Namespace+":"+service.Name+":"+dynamicTemplate
	return &route
}

// mayBeElsewhere reports whether an entry that matches may be for another namespace than the one that is called.
func (d *DynamicRouting) mayBeElsewhere(e dynamicEntry, service Service) bool {
	return d.registry.hasNamespaces() && e.Namespace != "" && e.Namespace != cmp.Or(service.Namespace, d.registry.Namespace)
}

// guardsOfAliases keeps another spelling of a service from dodging its entry's guards: registries ignore
// case, and most of them the namespace. The pod's own namespace is not known here, so it may be any.
func (d *DynamicRouting) guardsOfAliases(service Service, applied int) (guards []Guard) {
	namespace := cmp.Or(service.Namespace, d.registry.Namespace)
	for i, e := range d.entries {
		sameNamespace := !d.registry.hasNamespaces() || namespace == "" || e.Namespace == "" || strings.EqualFold(e.Namespace, namespace)
		if i != applied && sameNamespace && strings.EqualFold(e.Name, service.Name) {
			guards = append(guards, e.route.Guards...)
		}
	}
	return guards
}
