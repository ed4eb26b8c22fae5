package iprule

import (
	"net"
	"net/netip"
	"slices"
	"strings"

	"github.com/yl2chen/cidranger"
)

// Set is an immutable union of rules. A nil Set is empty.
type Set struct {
	rules []Rule
	trie  cidranger.Ranger
}

// NewSet joins rules that came from Parse. It returns nil if there are none.
func NewSet(rules []Rule) *Set {
	if len(rules) == 0 {
		return nil
	}
	set := &Set{rules: merge(rules), trie: cidranger.NewPCTrieRanger()}
	for _, rule := range set.rules {
		for _, prefix := range rule.cover() {
			// An IPv6 range may pass through the mapped block. No lookup lands
			// there, and cidranger would file such a prefix under IPv4.
			if prefix.Addr().Is4In6() {
				continue
			}
			network := net.IPNet{
				IP:   prefix.Addr().AsSlice(),
				Mask: net.CIDRMask(prefix.Bits(), prefix.Addr().BitLen()),
			}
			if err := set.trie.Insert(cidranger.NewBasicRangerEntry(network)); err != nil {
				// Dropping the rule instead could let a blocked address in.
				panic("iprule: a rule that did not come from Parse: " + err.Error())
			}
		}
	}
	return set
}

// merge sorts the rules and joins those that overlap or touch.
func merge(rules []Rule) []Rule {
	sorted := slices.SortedFunc(slices.Values(rules), func(a, b Rule) int { return a.First.Compare(b.First) })
	merged := sorted[:1]
	for _, rule := range sorted[1:] {
		previous := &merged[len(merged)-1]
		switch {
		case previous.Last.Less(rule.First) && previous.Last.Next() != rule.First:
			merged = append(merged, rule)
		case previous.Last.Less(rule.Last):
			previous.Last = rule.Last
		}
	}
	return merged
}

// Contains reports whether a rule covers addr, whatever its zone.
// No rule covers the invalid address.
func (s *Set) Contains(addr netip.Addr) bool {
	if s == nil || !addr.IsValid() {
		return false
	}
	found, err := s.trie.Contains(addr.Unmap().AsSlice())
	return err == nil && found
}

// Rules returns the set as sorted ranges that neither overlap nor touch, IPv4 first.
func (s *Set) Rules() []Rule {
	if s == nil {
		return nil
	}
	return slices.Clone(s.rules)
}

// String lists the set's Rules, separated by commas.
func (s *Set) String() string {
	var texts []string
	for _, rule := range s.Rules() {
		texts = append(texts, rule.String())
	}
	return strings.Join(texts, ", ")
}
