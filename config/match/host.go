package match

import (
	"errors"
	"net/netip"
	"strconv"
	"strings"

	"golang.org/x/net/idna"
)

// HostKind is the form of a host pattern.
type HostKind uint8

// The forms of a host pattern.
const (
	NoHost HostKind = iota // the route names no host
	ExactHost
)

// Host is a parsed UpstreamHost. The zero value fits every request.
type Host struct {
	Kind HostKind
	Name string // lower case
	Port int    // 0 is any port
}

// ParseHost parses an UpstreamHost. Its errors continue a sentence about the host.
func ParseHost(text string) (Host, error) {
	if text = strings.TrimSpace(text); text == "" {
		return Host{}, nil
	}
	if address, err := netip.ParseAddr(text); err == nil && address.Is6() {
		text = "[" + text + "]"
	}
	name, port := splitAuthority(text)
	bracketed := strings.HasPrefix(name, "[")
	if name == "" || strings.ContainsAny(name, "/ ?#@") || !bracketed && strings.Contains(name, ":") {
		return Host{}, errors.New("is not a host name with an optional port")
	}
	if ascii, err := idna.Punycode.ToASCII(name); err == nil {
		name = ascii
	}
	return Host{Kind: ExactHost, Name: name, Port: port}, nil
}

// splitAuthority gives every spelling of a host one form, so that none dodges that host's routes.
func splitAuthority(authority string) (name string, port int) {
	name = authority
	if colon := strings.LastIndexByte(authority, ':'); colon > strings.LastIndexByte(authority, ']') {
		digits := authority[colon+1:]
		if digits == "" {
			name = authority[:colon]
		} else if number, err := strconv.ParseUint(digits, 10, 31); err == nil {
			name, port = authority[:colon], int(number)
		}
	}
	if len(name) > 2 && name[0] == '[' {
		if address, err := netip.ParseAddr(name[1 : len(name)-1]); err == nil {
			return "[" + address.String() + "]", port
		}
	}
	return strings.ToLower(strings.TrimRight(name, ".")), port
}

// Fits reports whether the request is for this host.
func (h Host) Fits(r *Request) bool {
	return h.Kind == NoHost || (h.Port == 0 || h.Port == r.Port) && h.Name == r.Host
}
