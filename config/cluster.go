package config

import (
	"net"
	"net/netip"
	"strconv"
	"strings"

	"github.com/margay-gateway/margay/config/diag"
	"github.com/margay-gateway/margay/config/internal/document"
)

// httpScheme maps the WebSocket schemes to those that their handshakes use.
func httpScheme(n *document.Node) string {
	return strings.Replace(n.Text(), "ws", "http", 1)
}

func (b *binder) cluster(n *document.Node) *Cluster {
	cluster := &Cluster{Scheme: httpScheme(n.Get("DownstreamScheme"))}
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
	return cluster
}

func (b *binder) address(n *document.Node, hostKey, portKey string) Address {
	host, port := n.Get(hostKey), n.Get(portKey)
	address := Address{Host: strings.Trim(host.Trimmed(), "/"), Port: port.Int(0)}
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
