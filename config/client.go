package config

import (
	"strings"
	"time"

	"github.com/margay-gateway/margay/config/diag"
	"github.com/margay-gateway/margay/config/internal/document"
)

// Client says how a route's downstream calls are made.
type Client struct {
	Protocol        Protocol
	SkipVerify      bool
	Lifetime        time.Duration
	MaxConnections  int // for each address; 0 is no cap
	UseProxy        bool
	FollowRedirects bool
	// Confined calls may not reach the gateway's own listeners.
	Confined bool
}

// Protocol is the HTTP version of downstream calls.
type Protocol uint8

// The protocols.
const (
	HTTP1       Protocol = iota
	PreferHTTP2          // where TLS negotiates it
	OnlyHTTP2            // also in cleartext
)

const defaultLifetime = 120 * time.Second

func (b *binder) client(n *document.Node) Client {
	options := document.Inherit(b.section(n, "HttpHandlerOptions"))
	skip := n.Get("DangerousAcceptAnyServerCertificateValidator")
	if skip.Bool(false) {
		b.Warn(skip, diag.InsecureTLS, "the downstream's certificate is not checked, so anyone on the way can read and change the traffic",
			"trust its CA with TlsOptions.CaFile instead")
	}
	if jar := options.Get("UseCookieContainer"); jar.Bool(false) {
		b.Warn(jar, diag.Ignored, "this is ignored, since one cookie jar would hand a client's session to the next",
			"remove it; cookies pass through in both directions")
	}
	return Client{
		Protocol: b.protocol(n), SkipVerify: skip.Bool(false),
		Lifetime:        positiveOr(options.Get("PooledConnectionLifetimeSeconds"), time.Second, defaultLifetime),
		MaxConnections:  connectionCap(options.Get("MaxConnectionsPerServer").Int(0)),
		UseProxy:        options.Get("UseProxy").Bool(false),
		FollowRedirects: options.Get("AllowAutoRedirect").Bool(false),
	}
}

// connectionCap drops a cap that no address can reach, such as the int.MaxValue that Ocelot writes out.
func connectionCap(count int) int {
	if count < 0 || count > 65535 {
		return 0
	}
	return count
}

func (b *binder) protocol(n *document.Node) Protocol {
	version, policy := n.Get("DownstreamHttpVersion"), n.Get("DownstreamHttpVersionPolicy").Text()
	// As in Ocelot, a bare digit or a version that does not exist means 1.1.
	number := strings.Replace(version.Trimmed(), ",", ".", 1)
	if number == "3.0" {
		b.Warn(version, diag.SuspectValue, "HTTP/3 is not spoken, so 2.0 is used", `write "2.0"`)
	}
	second := number == "2.0" || number == "3.0"
	switch {
	case second && (policy == "RequestVersionExact" || policy == "RequestVersionOrHigher"):
		return OnlyHTTP2
	case second || policy == "RequestVersionOrHigher":
		return PreferHTTP2
	}
	return HTTP1
}
