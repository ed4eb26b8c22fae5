package document

import (
	"bytes"
	"cmp"
	"encoding/json"
	"hash/maphash"
	"slices"
	"strconv"
	"strings"
)

var digestSeed = maphash.MakeSeed()

// Digest tells, within one process, whether two values are the same.
func (n *Node) Digest() (sum uint64) {
	if n != nil && n.scalar() {
		return maphash.String(digestSeed, n.text)
	}
	type member struct {
		key   string
		value uint64
	}
	for _, child := range n.Items() {
		if !child.hollow() { // Adding makes the order of keys immaterial. A list's keys are its indexes.
			sum += maphash.Comparable(digestSeed, member{child.key, child.Digest()})
		}
	}
	return sum
}

func (n *Node) hollow() bool { return !n.scalar() && len(n.children) == 0 }

// Canonical returns a spelling of the value, references unresolved, that does not depend on layout or key order.
func (n *Node) Canonical() string { return string(n.appendCanonical(nil)) }

func (n *Node) appendCanonical(out []byte) []byte {
	if n == nil {
		return out
	}
	if n.scalar() {
		return strconv.AppendQuote(out, n.Shown())
	}
	children := n.children
	if n.kind == kindObject {
		children = slices.Clone(children)
		slices.SortFunc(children, func(a, b *Node) int { return cmp.Compare(a.key, b.key) })
	}
	for _, child := range children {
		if !child.hollow() {
			out = append(append(out, child.key...), '(')
			out = append(child.appendCanonical(out), ')')
		}
	}
	return out
}

// JSON writes a settled tree as users may see it: references as they are written,
// and each secret as the text that hide returns for it.
func (n *Node) JSON(hide func(secret *Node) string) []byte {
	return bytes.Clone(n.appendJSON(make([]byte, 0, max(n.end-n.start, 0)), hide))
}

func (n *Node) appendJSON(out []byte, hide func(*Node) string) []byte {
	switch {
	case n.scalar() && n.secret():
		return appendString(out, hide(n))
	case n.kind == kindString || n.written != nil:
		return appendString(out, n.Shown())
	case n.scalar():
		return append(out, n.text...)
	}
	brackets := "{}"
	if n.kind == kindList {
		brackets = "[]"
	}
	out = append(out, brackets[0])
	for i, child := range n.children {
		if i > 0 {
			out = append(out, ',')
		}
		if n.kind == kindObject {
			name := child.WrittenKey()
			if child.shape.replacedBy != "" { // an overlay may have added to it under the current name
				name = child.key
			}
			out = append(appendString(out, name), ':')
		}
		out = child.appendJSON(out, hide)
	}
	return append(out, brackets[1])
}

func appendString(out []byte, text string) []byte {
	if !strings.ContainsFunc(text, func(r rune) bool { return r < ' ' || r > '~' || r == '"' || r == '\\' }) {
		return append(append(append(out, '"'), text...), '"')
	}
	quoted, _ := json.Marshal(text) // a string cannot fail
	return append(out, quoted...)
}
