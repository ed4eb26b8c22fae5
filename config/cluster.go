package config

import (
	"cmp"
	"net"
	"net/netip"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/margay-gateway/margay/config/diag"
	"github.com/margay-gateway/margay/config/internal/document"
	"github.com/margay-gateway/margay/config/match"
)

// Cluster is a set of interchangeable downstream instances.
type Cluster struct {
	// Name is "" for the addresses that a route lists itself.
	Name string
	// ID is the same for clusters with the same instances, in any order.
	ID        string
	Scheme    string // "http", "https", or "" for the client's
	Addresses []Address
	// Service, if it has a name, gives the instances in place of Addresses.
	Service Service
	// PathPrefix, if set, goes before the downstream path.
	PathPrefix *match.Text
	Tier       Tier
	Balancer   Balancer
	Health     Health
	TLS        TLS

	balancerChosen bool
	listed         document.Place
}

// Address is one downstream instance.
type Address struct {
	Host     string // an IPv6 address has no brackets
	Port     int    // 0 is the scheme's default
	Weight   int
	Metadata map[string]string

	written string // if it differs, by references
}

// String returns host:port.
func (a Address) String() string { return net.JoinHostPort(a.Host, strconv.Itoa(a.Port)) }

// Concealed reports whether the address is written with a reference.
func (a Address) Concealed() bool { return a.written != "" }

// Shown returns the address as users may see it: a reference, and not what it stands for.
func (a Address) Shown() string { return strings.TrimSuffix(cmp.Or(a.written, a.String()), ":0") }

// definedCluster is an entry of Clusters.
type definedCluster struct {
	node  *document.Node
	plain *Cluster // for the routes that add nothing to it
	valid bool
}

func foldName(name string) string { return strings.ToLower(strings.TrimSpace(name)) }

// namedCluster finds a cluster in this file or in those that delegate to it.
func (b *binder) namedCluster(name, route *document.Node) *Cluster {
	for owner := b; owner != nil; owner = owner.parent {
		defined := owner.clusters[foldName(name.Text())]
		switch {
		case defined == nil:
			continue
		case !defined.valid && b.parent != nil:
			b.Error(name, diag.BadValue, "the cluster "+name.Quoted()+" is invalid", "mend it first")
		case owner != b && (defined.node.Get("TlsOptions", "CertFile") != nil || defined.plain.TLS.cert != ""):
			b.Error(name, diag.OutOfScope, "the cluster "+name.Quoted()+" has a client certificate, which only its own file may use", "define a cluster in this file")
		case defined.valid && b.adjustsClusters(route):
			return b.cluster(defined.node, route)
		}
		return defined.plain
	}
	b.Error(name, diag.UndefinedName, name.Quoted()+" is not a name in Clusters", b.SuggestName(name.Shown(), keysOf(b.file.Get("Clusters")), `define it under "Clusters"`))
	return &Cluster{Name: name.Shown()}
}

func (b *binder) adjustsClusters(route *document.Node) bool {
	return slices.ContainsFunc([]string{"DownstreamScheme", "LoadBalancerOptions", "HealthCheckOptions", "TlsOptions"}, func(key string) bool {
		return route.Get(key) != nil || b.global.Get(key, "RouteKeys") != nil
	})
}

// inlineCluster lets routes that list the same address with the same settings share one Cluster.
func (b *binder) inlineCluster(route *document.Node) *Cluster {
	cluster := b.cluster(route, route)
	if cluster == nil {
		return nil
	}
	if !reflect.DeepEqual(b.inline[cluster.ID], cluster) {
		b.inline[cluster.ID] = cluster
	}
	return b.inline[cluster.ID]
}

// cluster binds the instances that n lists, or returns nil if it lists none.
func (b *binder) cluster(n, route *document.Node) *Cluster {
	var addresses []Address
	if service := n.Get("ServiceName"); service.Trimmed() != "" {
		return b.serviceCluster(service.Trimmed(), service, n, route)
	}
	for _, item := range n.Get("DownstreamHostAndPorts").Items() {
		address := b.address(item, "Host", "Port")
		address.Weight, address.Metadata = item.Get("Weight").Int(1), textMap(item.Get("Metadata"))
		addresses = append(addresses, address)
	}
	if n.Get("DownstreamHost").Or(n.Get("DownstreamPort")) != nil {
		addresses = append(addresses, b.address(n, "DownstreamHost", "DownstreamPort"))
	}
	if addresses == nil {
		return nil
	}
	return b.clusterOf(addresses, n, route)
}

// clusterOf gives addresses the settings of n, else of the route, else the global ones.
func (b *binder) clusterOf(addresses []Address, n, route *document.Node) *Cluster {
	section := func(key string) *document.Node {
		return enabled(document.Inherit(n.Get(key), document.Inherit(b.section(route, key))))
	}
	// The WebSocket schemes stand for those that their handshakes use.
	scheme := strings.Replace(n.Get("DownstreamScheme").Or(route.Get("DownstreamScheme")).Text(), "ws", "http", 1)
	cluster := &Cluster{
		Scheme: scheme, Addresses: addresses, Balancer: b.balancer(section("LoadBalancerOptions")),
		Health: b.health(section("HealthCheckOptions")), TLS: b.tls(section("TlsOptions")),
		balancerChosen: section("LoadBalancerOptions").Get("Type").Trimmed() != "",
	}
	if b.parent != nil { // the root's certificate is not the team's to show
		cluster.TLS.cert, cluster.TLS.key = "", ""
	}
	if n != route {
		cluster.Name = n.Key()
	}
	if len(addresses) > 1 {
		cluster.listed = n.Get("DownstreamHostAndPorts").Place()
	}
	if own := n.Get("TlsOptions"); scheme != "https" && len(enabled(own).Items()) > 0 {
		b.Warn(own, diag.SuspectValue, "the scheme is not https, so calls may go out without TLS", `add "DownstreamScheme": "https"`)
	}
	names := make([]string, len(addresses))
	for i, address := range addresses {
		names[i] = address.String()
	}
	slices.Sort(names)
	cluster.ID = strings.Join(slices.Compact(names), " ")
	return cluster
}

func (b *binder) address(n *document.Node, hostKey, portKey string) Address {
	host, port := n.Get(hostKey), n.Get(portKey)
	address := Address{Host: strings.Trim(host.Trimmed(), "/"), Port: port.Int(0), Weight: 1}
	if host.Referenced() || port.Referenced() {
		address.written = host.Shown() + ":" + cmp.Or(port.Shown(), "0")
	}
	if address.Port < 0 || address.Port > 65535 {
		b.Error(port, diag.BadValue, port.Quoted()+" is not a port", "use 1 to 65535, or 0 for the scheme's default")
	}
	if !b.require(n, hostKey, `"localhost"`) {
		return address
	}
	if address.Port == 0 { // the host may hold it
		name, digits, _ := net.SplitHostPort(address.Host)
		if number, err := strconv.ParseUint(digits, 10, 16); err == nil {
			address.Host, address.Port = name, int(number)
		}
	}
	if ip, err := netip.ParseAddr(strings.Trim(address.Host, "[]")); err == nil {
		address.Host = ip.String()
	} else if address.Host == "" || strings.ContainsFunc(address.Host, notInHostName) {
		// Ocelot starts with such a host, which custom code may have filled in.
		b.Warn(host, diag.SuspectValue, host.Quoted()+" is not a host name, so calls to it fail",
			"write the name alone, without scheme, port or path; ${env:NAME} takes it from the environment")
	}
	return address
}

func notInHostName(r rune) bool {
	letter := 'a' <= r|0x20 && r|0x20 <= 'z'
	return r < 0x80 && !letter && !strings.ContainsRune("0123456789-._", r)
}
