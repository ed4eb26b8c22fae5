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

// JSON writes a settled tree as users may see it: references as they are written,
// and each secret as the text that hide returns for it.
func (n *Node) JSON(hide func(secret *Node) string) []byte {
	return bytes.Clone(n.appendJSON(nil, hide))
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
	brackets := map[kind]string{kindList: "[]", kindObject: "{}"}[n.kind]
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
