// Package iprule reads the IP rules of SecurityOptions and TrustedProxies and
// answers whether an address falls under them.
//
// Every rule is a range, so its cost does not depend on how many addresses it
// covers. An IPv4-mapped IPv6 address counts as IPv4, in rules and in lookups
// alike, and an IPv6 rule never covers an IPv4 address.
package iprule

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strconv"
	"strings"
)

// mappedBits is the length of ::ffff:0:0/96, the prefix of IPv4-mapped addresses.
const mappedBits = 96

// Rule covers the addresses from First to Last, both included and of one family.
type Rule struct {
	First, Last netip.Addr
}

// String writes the rule in a form that Parse reads.
func (r Rule) String() string {
	if r.First == r.Last {
		return r.First.String()
	}
	if prefix := r.leadingPrefix(); lastOf(prefix) == r.Last {
		return prefix.String()
	}
	return r.First.String() + "-" + r.Last.String()
}

// Parse reads an address (10.0.0.7), a range (10.0.0.7-10.0.1.9), a short range
// (10.0.0.7-90), a network with a mask (10.0.0.0/255.255.254.0) or a CIDR of
// either family. Spaces are ignored. An error never quotes the text, which may
// have come from a secret.
func Parse(text string) (Rule, error) {
	text = strings.Join(strings.Fields(text), "")
	if text == "" {
		return Rule{}, errors.New("the entry is blank")
	}
	if base, size, ok := strings.Cut(text, "/"); ok {
		return parseNetwork(base, size)
	}
	if low, high, ok := strings.Cut(text, "-"); ok {
		return parseRange(low, high)
	}
	addr, err := parseAddr(text, "the entry")
	return Rule{addr.Unmap(), addr.Unmap()}, err
}

// parseAddr reads one address; part says in an error where it stands.
func parseAddr(text, part string) (netip.Addr, error) {
	addr, err := netip.ParseAddr(text)
	if err != nil {
		return netip.Addr{}, fmt.Errorf("%s is not an IP address", part)
	}
	if addr.Zone() != "" {
		return netip.Addr{}, fmt.Errorf("%s has a zone, which a rule cannot match", part)
	}
	return addr, nil
}

func parseRange(low, high string) (Rule, error) {
	first, err := parseAddr(low, "the start of the range")
	if err != nil {
		return Rule{}, err
	}
	first = first.Unmap()
	last, err := parseRangeEnd(first, high)
	switch {
	case err != nil:
		return Rule{}, err
	case first.Is4() != last.Is4():
		return Rule{}, errors.New("the range mixes IPv4 and IPv6")
	case last.Less(first):
		return Rule{}, errors.New("the range ends before it starts")
	}
	return Rule{first, last}, nil
}

func parseRangeEnd(first netip.Addr, text string) (netip.Addr, error) {
	if !first.Is4() || strings.ContainsAny(text, ".:") {
		last, err := parseAddr(text, "the end of the range")
		return last.Unmap(), err
	}
	lastByte, err := strconv.ParseUint(text, 10, 8)
	if err != nil {
		return netip.Addr{}, errors.New("a short range must end in a number from 0 to 255")
	}
	last := first.As4()
	last[3] = byte(lastByte)
	return netip.AddrFrom4(last), nil
}

func parseNetwork(base, size string) (Rule, error) {
	addr, err := parseAddr(base, "the part before the slash")
	if err != nil {
		return Rule{}, err
	}
	parseSize := parsePrefixLength
	if strings.Contains(size, ".") {
		parseSize = parseNetmask
	}
	bits, err := parseSize(addr, size)
	if err != nil {
		return Rule{}, err
	}
	prefix := netip.PrefixFrom(addr.Unmap(), bits).Masked()
	return Rule{prefix.Addr(), lastOf(prefix)}, nil
}

// parsePrefixLength returns a length that applies to the unmapped address.
func parsePrefixLength(addr netip.Addr, text string) (int, error) {
	least := 0
	if addr.Is4In6() {
		least = mappedBits
	}
	length, err := strconv.ParseUint(text, 10, 8)
	bits := int(length)
	if err != nil || bits < least || bits > addr.BitLen() {
		return 0, fmt.Errorf("the prefix length must be a number from %d to %d", least, addr.BitLen())
	}
	return bits - least, nil
}

func parseNetmask(addr netip.Addr, text string) (int, error) {
	mask, err := netip.ParseAddr(text)
	if err != nil || !mask.Is4() {
		return 0, errors.New("the netmask is not an IPv4 address")
	}
	if !addr.Unmap().Is4() {
		return 0, errors.New("an IPv6 network takes a prefix length, not a netmask")
	}
	ones, bits := net.IPMask(mask.AsSlice()).Size()
	if bits == 0 {
		return 0, errors.New("the netmask is not contiguous")
	}
	return ones, nil
}

// cover returns the fewest prefixes that hold exactly the rule's addresses.
func (r Rule) cover() []netip.Prefix {
	var prefixes []netip.Prefix
	for {
		prefix := r.leadingPrefix()
		prefixes = append(prefixes, prefix)
		last := lastOf(prefix)
		if !last.Less(r.Last) {
			return prefixes
		}
		r.First = last.Next()
	}
}

// leadingPrefix returns the largest prefix that starts at First and stays inside the rule.
func (r Rule) leadingPrefix() netip.Prefix {
	prefix := netip.PrefixFrom(r.First, r.First.BitLen())
	for prefix.Bits() > 0 {
		wider := netip.PrefixFrom(r.First, prefix.Bits()-1)
		if wider != wider.Masked() || r.Last.Less(lastOf(wider)) {
			break
		}
		prefix = wider
	}
	return prefix
}

func lastOf(prefix netip.Prefix) netip.Addr {
	bytes := prefix.Addr().AsSlice()
	for i, mask := range net.CIDRMask(prefix.Bits(), prefix.Addr().BitLen()) {
		bytes[i] |= ^mask
	}
	last, _ := netip.AddrFromSlice(bytes)
	return last
}
