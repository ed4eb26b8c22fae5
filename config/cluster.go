package config

import (
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/margay-gateway/margay/config/diag"
	"github.com/margay-gateway/margay/config/internal/document"
)

// Cluster is a set of interchangeable downstream addresses.
type Cluster struct {
	// ID is the same for clusters with the same instances, in any order.
	ID        string
	Scheme    string // "http", "https", or "" for the client's
	Addresses []Address
	Balancer  Balancer
}

// Address is one downstream instance.
type Address struct {
	Host   string // an IPv6 address has no brackets
	Port   int    // 0 is the scheme's default
	Weight int
}

// String returns host:port.
func (a Address) String() string { return net.JoinHostPort(a.Host, strconv.Itoa(a.Port)) }

// httpScheme maps the WebSocket schemes to those that their handshakes use.
func httpScheme(n *document.Node) string {
	return strings.Replace(n.Text(), "ws", "http", 1)
}

func (b *binder) cluster(n *document.Node) *Cluster {
	cluster := &Cluster{Scheme: httpScheme(n.Get("DownstreamScheme")), Balancer: b.balancer(document.Inherit(b.section(n, "LoadBalancerOptions")))}
	if service := n.Get("ServiceName"); service.Trimmed() != "" {
		b.Error(service, diag.UndefinedName, "there is no supported provider to find "+service.Quoted(), "list its addresses in DownstreamHostAndPorts")
		return cluster
	}
	list := n.Get("DownstreamHostAndPorts")
	for _, item := range list.Items() {
		cluster.Addresses = append(cluster.Addresses, b.address(item, "Host", "Port"))
	}
	if n.Get("DownstreamHost").Or(n.Get("DownstreamPort")) != nil {
		cluster.Addresses = append(cluster.Addresses, b.address(n, "DownstreamHost", "DownstreamPort"))
	}
	if len(cluster.Addresses) == 0 {
		b.Error(list.Or(n), diag.MissingKey, `there is no address in "DownstreamHostAndPorts"`,
			`write "DownstreamHostAndPorts": [{"Host": "localhost", "Port": 5001}]`)
	}
	names := make([]string, len(cluster.Addresses))
	for i, address := range cluster.Addresses {
		names[i] = address.String()
	}
	slices.Sort(names)
	cluster.ID = strings.Join(slices.Compact(names), " ")
	return cluster
}

func (b *binder) address(n *document.Node, hostKey, portKey string) Address {
	host, port := n.Get(hostKey), n.Get(portKey)
	address := Address{Host: strings.Trim(host.Trimmed(), "/"), Port: port.Int(0), Weight: 1}
	if address.Port < 0 || address.Port > 65535 {
		b.Error(port, diag.BadValue, port.Quoted()+" is not a port", "use 1 to 65535, or 0 for the scheme's default")
	}
	if !b.require(n, hostKey, `"localhost"`) {
		return address
	}
	if name, digits, err := net.SplitHostPort(address.Host); err == nil && address.Port == 0 {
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
