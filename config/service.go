package config

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/margay-gateway/margay/config/diag"
	"github.com/margay-gateway/margay/config/internal/document"
	"github.com/margay-gateway/margay/config/match"
)

// Tier says which of a service's instances this gateway calls, and how. The zero value calls all, directly.
type Tier struct {
	// Prefixes is set on an edge, which calls an instance's node with the prefix of its version.
	Prefixes map[string]string
	// Version and NodeHost are set on a node, which calls only the instances that have them.
	Version, NodeHost string
}

// proxyRoute is one entry of ProxyRoutes.
type proxyRoute struct {
	node    *document.Node
	path    match.Path
	version string
}

// dropForeignServices lets routes stand in an appsettings.json that has a Services section of the application's own.
func (l *loader) dropForeignServices(root *document.Node) {
	services := root.Get(ServicesSection)
	if services != nil && !slices.ContainsFunc(services.Items(), func(n *document.Node) bool { return len(n.Items()) > 0 }) {
		if root.Remove(services); len(services.Items()) > 0 {
			l.Warn(services, diag.Ignored, "no entry has a key of a versioned service, so the section is ignored", `a service needs "ProxyRoutes"`)
		}
	}
}

// services turns each service into the routes of this gateway's tier: one on an edge, one for each prefix on a node.
func (b *binder) services() []entry {
	var entries []entry
	hosts := map[match.Host]*document.Node{}
	for _, n := range b.file.Get("Services").Items() {
		if n.Muted() {
			continue
		}
		base, cluster := b.service(n)
		prefixes, host := b.proxyRoutes(n), b.host(n.Get("VHost"))
		if twin := hosts[host]; twin != nil && host.Kind != match.NoHost {
			b.Error(n.Get("VHost"), diag.DuplicateRoute, n.Get("VHost").Quoted()+" is also the VHost at "+twin.Position().String(), "give each service its own")
		}
		hosts[host] = n
		if !b.Edge {
			for _, prefix := range prefixes {
				e := base.variant(prefix.node, prefix.node.Key(), cluster, Tier{Version: prefix.version, NodeHost: b.NodeHost})
				e.Match.Paths, e.PrefixRewrite = []match.Path{prefix.path}, "/"
				e.Version = &Versioning{Wanted: ParseVersion(prefix.version), Accuracy: Patch}
				entries = append(entries, e)
			}
		} else if b.require(n, "VHost", `"hello.example"`) {
			tier := Tier{Prefixes: map[string]string{}}
			for _, prefix := range prefixes {
				tier.Prefixes[prefix.version] = match.EncodeLiteral(strings.TrimRight(prefix.node.Key(), "/"))
			}
			everything, _ := match.ParsePrefix("/")
			e := base.variant(n.Get("VHost"), "/", cluster, tier)
			e.Match, e.signature = match.Route{Host: host, Paths: []match.Path{everything}, Versioned: true}, e.ID
			e.Written.Host = n.Get("VHost").Shown()
			entries = append(entries, e)
		}
	}
	// Of two nested prefixes the longer must be tried first.
	slices.SortStableFunc(entries, func(a, b entry) int { return len(b.Match.Paths[0].Segments) - len(a.Match.Paths[0].Segments) })
	return entries
}

// service binds what a service's routes share.
func (b *binder) service(n *document.Node) (entry, *Cluster) {
	e := entry{node: n, Route: &Route{
		Key: n.Key(), Service: n.Key(), Title: n.Key(), Position: n.Position(), Priority: n.Get("Priority").Int(1), digest: n.Digest(),
	}}
	b.policies(e)
	e.Match.Versioned = false
	e.Version = b.versioning(n.Get("DefaultVersion"), n.Get("Accuracy"))
	if options := n.Get("VersionOptions"); options != nil {
		b.Warn(options, diag.Ignored, "a service has DefaultVersion and Accuracy in place of this section", "remove it")
	}
	if e.QoS == nil && n.Get("QoSOptions") == nil {
		e.QoS = &QoS{Breaker: Breaker{Throughput: 20, Break: 5 * time.Second}}
	}
	var cluster Cluster
	if name := n.Get("Cluster"); name.Trimmed() != "" {
		cluster = *b.namedCluster(name, n)
	} else {
		cluster = *b.serviceCluster(n.Key(), n, n, n)
	}
	if !cluster.balancerChosen {
		cluster.Balancer.Type = RoundRobin
	}
	return e, &cluster
}

func (e entry) variant(at *document.Node, name string, cluster *Cluster, tier Tier) entry {
	route, own := *e.Route, *cluster
	own.Tier, route.Written.path = tier, at.Place()
	route.Name, route.ID = name, "service "+e.Service+" "+name
	route.Destinations = []*Destination{{Shares: []Share{{&own, 1}}}}
	return entry{Route: &route, node: e.node, path: at, signature: "service " + strings.ToLower(strings.TrimRight(name, "/"))}
}

func (b *binder) proxyRoutes(service *document.Node) []proxyRoute {
	list := service.Get("ProxyRoutes")
	if len(list.Items()) == 0 {
		b.Error(list.Or(service), diag.MissingKey, `there is no version in "ProxyRoutes"`, `write "ProxyRoutes": {"/hello/1/0/0": "1.0.0"}`)
	}
	var routes []proxyRoute
	for _, n := range list.Items() {
		path, err := match.ParsePrefix(cmp.Or(strings.TrimRight(n.Key(), "/"), "/"))
		if err != nil {
			b.Error(n, diag.BadTemplate, document.Quote(n.Key())+" "+err.Error(), `write a prefix such as "/hello/1/0/0"`)
		}
		route := proxyRoute{node: n, path: path, version: n.Shown()}
		if version := b.version(n); version != nil {
			route.version = version.String()
		} else if n.Trimmed() == "" {
			b.Error(n, diag.MissingKey, "the value is empty", `write the version that this prefix serves, as in "1.0.0"`)
		}
		routes = append(routes, route)
	}
	return routes
}
