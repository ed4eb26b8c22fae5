// Package document turns configuration files into one tree of values that know
// where they were written.
//
// A file is read against the schema, which settles key case and the shapes that
// people write lists in. Trees are then overlaid, and only the result is settled:
// references are resolved, values are converted, and the schema is checked.
package document

import (
	"strconv"
	"strings"

	"github.com/margay-gateway/margay/config/diag"
)

type kind uint8

const (
	kindString kind = iota
	kindNumber
	kindBool
	kindList
	kindObject
)

// Node is one value. Its methods take a nil receiver for a value that is absent.
type Node struct {
	key      string // the schema's spelling, a map's key, or a list's index
	text     string
	parent   *Node
	children []*Node
	shape    *Shape
	source   *source
	written  *string // the text before its references were resolved

	keyStart, keyEnd, start, end int32

	kind kind
	// muted values are unresolved or already reported, and draw no more findings.
	muted bool
	// failed is set on a value with an error, and on all that hold it.
	failed bool
}

// Key returns the key that the value stands under.
func (n *Node) Key() string { return n.key }

// Get returns the value at a path of keys.
func (n *Node) Get(keys ...string) *Node {
	for _, key := range keys {
		n = n.child(key)
	}
	return n
}

func (n *Node) child(key string) *Node {
	for _, child := range n.Items() {
		if child.key == key {
			return child
		}
	}
	return nil
}

// Find returns the entry of a map whose key is name in any case.
func (n *Node) Find(name string) *Node {
	for _, child := range n.Items() {
		if strings.EqualFold(child.key, name) {
			return child
		}
	}
	return nil
}

// Items returns the items of a list or the entries of an object.
func (n *Node) Items() []*Node {
	if n == nil {
		return nil
	}
	return n.children
}

// Or returns n if it is present, and else the other.
func (n *Node) Or(other *Node) *Node {
	if n == nil {
		return other
	}
	return n
}

// Text returns a single value as text, or "".
func (n *Node) Text() string {
	if n == nil {
		return ""
	}
	return n.text
}

// Trimmed returns Text without the spaces around it.
func (n *Node) Trimmed() string { return strings.TrimSpace(n.Text()) }

// Shown returns the text as users may see it: a reference, and not what it stands for.
func (n *Node) Shown() string {
	if n != nil && n.written != nil {
		return *n.written
	}
	return n.Text()
}

// Referenced reports whether the value holds a ${…} reference.
func (n *Node) Referenced() bool { return n != nil && n.written != nil }

// Muted reports whether the value is unknown: an unread reference, or one already reported.
func (n *Node) Muted() bool { return n != nil && n.muted }

// Failed reports whether there is an error at the value or inside it.
func (n *Node) Failed() bool { return n != nil && n.failed }

// Quoted returns the value for use in a message.
func (n *Node) Quoted() string {
	switch {
	case n.kind == kindList:
		return "a list"
	case n.kind == kindObject:
		return "an object"
	case n.secret():
		return "the value"
	case n.kind == kindString || n.written != nil:
		return Quote(n.Shown())
	}
	return n.text
}

// Quote puts text in quotes for a message, shortened if it is long.
func Quote(text string) string { return `"` + shorten(text) + `"` }

func shorten(text string) string {
	const longest = 300
	if len(text) > longest {
		return strings.ToValidUTF8(text[:longest], "") + "…"
	}
	return text
}

// Int returns a whole number, or the fallback.
func (n *Node) Int(fallback int) int {
	if n == nil {
		return fallback
	}
	if value, err := strconv.Atoi(n.text); err == nil {
		return value
	}
	return fallback
}

// Float returns a number, or the fallback.
func (n *Node) Float(fallback float64) float64 {
	if n == nil || n.kind != kindNumber {
		return fallback
	}
	value, _ := strconv.ParseFloat(n.text, 64)
	return value
}

// Bool returns a boolean, or the fallback.
func (n *Node) Bool(fallback bool) bool {
	if n == nil || n.kind != kindBool {
		return fallback
	}
	return n.text == "true"
}

// Strings returns the items of a list, trimmed, without the blank ones.
func (n *Node) Strings() []string {
	var texts []string
	for _, item := range n.Items() {
		if text := item.Trimmed(); text != "" {
			texts = append(texts, text)
		}
	}
	return texts
}

// Position returns where the value starts.
func (n *Node) Position() diag.Position { return n.source.position(int(n.start)) }

// Path returns the keys that lead to the value, as in Routes[2].Priority.
func (n *Node) Path() string {
	switch {
	case n.parent == nil:
		return ""
	case n.parent.kind == kindList:
		return n.parent.Path() + "[" + shorten(n.key) + "]"
	case n.parent.parent == nil:
		return shorten(n.WrittenKey())
	}
	return n.parent.Path() + "." + shorten(n.WrittenKey())
}

// WrittenKey differs from Key for a value that was read under an older name.
func (n *Node) WrittenKey() string {
	if n.shape != nil && n.shape.name != "" {
		return n.shape.name
	}
	return n.key
}

func (n *Node) scalar() bool { return n.kind < kindList }

func (n *Node) add(child *Node) {
	child.parent = n
	n.children = append(n.children, child)
	if child.failed {
		n.fail()
	}
}

func (n *Node) fail() {
	for ; n != nil; n = n.parent {
		n.failed = true
	}
}

// WrittenAs reports whether the file has the value under this name, which may be an older one.
func (n *Node) WrittenAs(key string) bool { return n != nil && n.WrittenKey() == key }

// Within reports whether the value stands inside a tree.
func (n *Node) Within(root *Node) bool {
	for ; n != nil; n = n.parent {
		if n == root {
			return true
		}
	}
	return false
}
