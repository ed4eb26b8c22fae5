package document

import (
	"cmp"
	"hash/maphash"
	"slices"
	"strconv"
)

var digestSeed = maphash.MakeSeed()

// Digest tells, within one process, whether two values are the same.
func (n *Node) Digest() uint64 {
	return maphash.Bytes(digestSeed, n.appendCanonical(nil, (*Node).Text))
}

// Canonical returns a spelling of the value, references unresolved, that does not depend on layout or key order.
func (n *Node) Canonical() string { return string(n.appendCanonical(nil, (*Node).Shown)) }

func (n *Node) appendCanonical(out []byte, text func(*Node) string) []byte {
	if n == nil {
		return out
	}
	if n.scalar() {
		return strconv.AppendQuote(out, text(n))
	}
	children := n.children
	if n.kind == kindObject {
		children = slices.Clone(children)
		slices.SortFunc(children, func(a, b *Node) int { return cmp.Compare(a.key, b.key) })
	}
	for _, child := range children {
		if child.scalar() || len(child.children) > 0 {
			out = append(append(out, child.key...), '(')
			out = append(child.appendCanonical(out, text), ')')
		}
	}
	return out
}
