package document

import (
	"slices"
	"strconv"
	"strings"

	"github.com/tailscale/hujson"
)

// Only returns a view of n with just some keys.
func (n *Node) Only(keys ...string) *Node {
	view := n.Emptied()
	view.children = slices.DeleteFunc(slices.Clone(n.children), func(child *Node) bool { return !slices.Contains(keys, child.key) })
	return view
}

// MapKey returns the name under which the value stands in a map, or "".
func (n *Node) MapKey() string {
	if n == nil || n.parent == nil || n.parent.kind != kindObject || n.parent.shape.element == nil {
		return ""
	}
	return n.key
}

// member returns the child for a key of the schema, which it adds if need be.
func (n *Node) member(key string) *Node {
	child := n.child(key)
	if child == nil {
		shape := n.shape.properties[strings.ToLower(key)]
		child = &Node{key: key, kind: shape.kind, shape: shape, source: n.source, start: n.start, end: n.start + 1}
		n.add(child)
	}
	return child
}

// SetText sets a key of the schema to a string.
func (n *Node) SetText(key, text string) {
	child := n.member(key)
	child.text, child.written = text, nil
}

// Graft puts a settled tree into a top-level list or map, in place of the items that it replaces or else at the end.
func (n *Node) Graft(section, name string, item *Node, replaces func(*Node) bool) {
	owner := n.member(section)
	at := slices.IndexFunc(owner.children, replaces)
	if owner.children = slices.DeleteFunc(owner.children, replaces); at < 0 {
		at = len(owner.children)
	}
	if item.key, item.parent = name, owner; owner.kind == kindList {
		item.key = strconv.Itoa(at)
	}
	owner.children = slices.Insert(owner.children, at, item)
}

// Rewrite lets replace change the strings of a file, and keeps all else as it is
// written unless standard JSON is asked for. With ok false a string becomes null.
// A file with bad syntax is returned as it is, for a load to report.
func Rewrite(data []byte, standard bool, replace func(key, text string) (replacement string, ok bool)) []byte {
	var report Report
	root := report.parse(&source{text: decodeText(data)}, hujson.Parse)
	if root == nil {
		return data
	}
	var visit func(key string, value *hujson.Value)
	visit = func(key string, value *hujson.Value) {
		switch content := value.Value.(type) {
		case *hujson.Object:
			for i := range content.Members {
				visit(literalText(content.Members[i].Name.Value.(hujson.Literal)), &content.Members[i].Value)
			}
		case *hujson.Array:
			for i := range content.Elements {
				visit("", &content.Elements[i])
			}
		case hujson.Literal:
			if text, ok := replace(key, literalText(content)); !ok {
				value.Value = hujson.Literal("null")
			} else if text != literalText(content) {
				value.Value = hujson.String(text)
			}
		}
	}
	if visit("", root); standard {
		root.Minimize()
	}
	return root.Pack()
}
