// Package forwarded finds out who the client is, and says so in the X-Forwarded headers.
// What a request claims in those headers is believed only from a trusted proxy.
package forwarded

import (
	"cmp"
	"net/netip"
	"strings"

	"github.com/margay-gateway/margay/config/iprule"
	"github.com/margay-gateway/margay/middleware"
)

const (
	headerFor   = "X-Forwarded-For"
	headerProto = "X-Forwarded-Proto"
	headerHost  = "X-Forwarded-Host"
)

// Headers are the values to send on.
type Headers struct{ chain, proto, host string }

// Identify sets the Exchange's client. It runs before hop-by-hop headers are
// dropped, so that Connection cannot hide what a trusted proxy wrote.
func Identify(ex *middleware.Exchange, trusted *iprule.Set) Headers {
	ex.Client = ex.Peer()
	ex.ClientText = peerText(ex)
	own := Headers{chain: ex.ClientText, proto: ex.Scheme(), host: ex.Authority()}
	if ex.ViaTrustedProxy = trusted.Contains(ex.Client); !ex.ViaTrustedProxy {
		for name := range ex.Header {
			if claimsForwarding(name) {
				delete(ex.Header, name)
			}
		}
		return own
	}
	sent := func(name string) string { return strings.Join(ex.Header[name], ", ") }
	own.proto, own.host = cmp.Or(sent(headerProto), own.proto), cmp.Or(sent(headerHost), own.host)
	if chain := sent(headerFor); strings.Trim(chain, ", \t") != "" {
		own.chain = chain + ", " + own.chain
		ex.Client, ex.ClientText = rightmostUntrusted(chain, trusted), ""
		if ex.Client.IsValid() {
			ex.ClientText = ex.Client.String()
		}
	}
	return own
}

// Set writes the headers. It runs after hop-by-hop headers are dropped, so that Connection cannot remove them.
func (h Headers) Set(ex *middleware.Exchange) {
	if h.chain != "" {
		ex.SetHeader(headerFor, h.chain)
	}
	ex.SetHeader(headerProto, h.proto)
	if h.host != "" {
		ex.SetHeader(headerHost, h.host)
	}
}

// claimsForwarding also knows the spellings with underscores, which CGI-style servers read as dashes.
func claimsForwarding(name string) bool {
	const prefix = len("X-Forwarded-")
	if len(name) > prefix && name[0] == 'X' && name[2]|0x20 == 'f' {
		return strings.EqualFold(strings.ReplaceAll(name[:prefix], "_", "-"), "X-Forwarded-")
	}
	return name == "Forwarded"
}

func peerText(ex *middleware.Exchange) string {
	remote := ex.Inbound.RemoteAddr
	switch {
	case !ex.Client.IsValid():
		return ""
	case remote[0] != '[':
		return remote[:strings.LastIndexByte(remote, ':')]
	}
	return ex.Client.String()
}

// rightmostUntrusted returns the zero Addr if that entry is not an address: the
// client is then unknown, and no IP rule admits it.
func rightmostUntrusted(chain string, trusted *iprule.Set) (client netip.Addr) {
	for chain != "" {
		comma := strings.LastIndexByte(chain, ',')
		hop := strings.TrimSpace(chain[comma+1:])
		if chain = chain[:max(comma, 0)]; hop == "" {
			continue
		}
		address, err := netip.ParseAddr(strings.Trim(hop, "[]"))
		if err != nil {
			withPort, _ := netip.ParseAddrPort(hop)
			address = withPort.Addr()
		}
		if client = address.Unmap().WithZone(""); !trusted.Contains(client) {
			break
		}
	}
	return client
}
