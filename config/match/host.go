package match

import (
	"cmp"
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
	SuffixHost // *.shop.example
	PrefixHost // shop.*
	AnyHost    // *
)

// Host is a parsed UpstreamHost. The zero value fits every request.
type Host struct {
	Kind HostKind
	Name string // lower case, without the *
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
	kind := ExactHost
	switch {
	case name == "*":
		return Host{Kind: AnyHost, Port: port}, nil
	case strings.HasPrefix(name, "*"):
		kind, name = SuffixHost, name[1:]
	case strings.HasSuffix(name, "*"):
		kind, name = PrefixHost, name[:len(name)-1]
	}
	if strings.Contains(name, "*") {
		return Host{}, errors.New("may have one *, at its start or its end")
	}
	bracketed := strings.HasPrefix(name, "[")
	if name == "" || strings.ContainsAny(name, "/ ?#@") || !bracketed && strings.Contains(name, ":") {
		return Host{}, errors.New("is not a host name with an optional port")
	}
	if ascii, err := idna.Punycode.ToASCII(name); err == nil {
		name = ascii
	}
	return Host{Kind: kind, Name: name, Port: port}, nil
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
	return h.Kind == NoHost || (h.Port == 0 || h.Port == r.Port) && h.takes(r.Host)
}

// takes compares names. A wildcard takes one character or more.
func (h Host) takes(name string) bool {
	switch h.Kind {
	case ExactHost:
		return name == h.Name
	case PrefixHost:
		return len(name) > len(h.Name) && strings.HasPrefix(name, h.Name)
	}
	return len(name) > len(h.Name) && strings.HasSuffix(name, h.Name)
}

// String returns the pattern as it is written, normalised.
func (h Host) String() string {
	text := [...]string{NoHost: "", ExactHost: h.Name, SuffixHost: "*" + h.Name, PrefixHost: h.Name + "*", AnyHost: "*"}[h.Kind]
	if h.Port != 0 {
		text += ":" + strconv.Itoa(h.Port)
	}
	return text
}

// Within reports whether the pattern is written inside another. What it leaves out, it inherits.
func (h Host) Within(outer Host) bool {
	name, _, _ := strings.Cut(h.String(), ":"+strconv.Itoa(h.Port))
	return h.Kind == NoHost || outer.Kind == NoHost || (h.Port == 0 || outer.Port == 0 || h.Port == outer.Port) && outer.takes(name)
}

// Compare orders patterns as virtual hosts are searched: exact names, the longest
// leading wildcard, the longest trailing one, *, and last no host at all.
func (h Host) Compare(other Host) int {
	if h.Kind == other.Kind && h.Kind != ExactHost {
		return len(other.Name) - len(h.Name)
	}
	return cmp.Compare(h.Kind-1, other.Kind-1) // NoHost wraps round to the end
}
