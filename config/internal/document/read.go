package document

import (
	"bytes"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/tailscale/hujson"

	"github.com/margay-gateway/margay/config/diag"
)

// File is the content of one file.
type File struct {
	Name string
	Dir  string // what paths in the file are relative to
	Data []byte
}

// Read parses a file against a shape. It returns nil if the syntax is bad.
func (r *Report) Read(file File, shape *Shape) *Node {
	src := &source{name: file.Name, dir: file.Dir, text: decodeText(file.Data)}
	value := r.parse(src, parseOutline)
	if value == nil {
		return nil
	}
	root := &Node{source: src, shape: shape}
	r.repeated = map[*Node]entries{}
	r.read(root, *value)
	r.repeated = nil
	return root
}

// ReadVariable reads one value at a path of keys, as an environment variable gives it.
func (r *Report) ReadVariable(name, dir string, keys []string, text string, shape *Shape) *Node {
	root := &Node{source: &source{name: "environment variable " + name, dir: dir}, shape: shape}
	r.read(root, nest(keys, hujson.Value{Value: hujson.String(text)}))
	return root
}

// Dir returns the folder that a path in this value is relative to.
func (n *Node) Dir() string { return n.source.dir }

func nest(keys []string, value hujson.Value) hujson.Value {
	for _, key := range slices.Backward(keys) {
		name := value
		name.Value = hujson.String(key)
		value.Value = &hujson.Object{Members: []hujson.ObjectMember{{Name: name, Value: value}}}
	}
	return value
}

func literalText(literal hujson.Literal) string {
	if literal[0] == '"' && bytes.IndexByte(literal, '\\') < 0 {
		return string(literal[1 : len(literal)-1])
	}
	return literal.String()
}

// read fills n, and reports whether the value counts as present. A value of the
// wrong kind is kept as it is, since a later layer may still replace it.
func (r *Report) read(n *Node, value hujson.Value) bool {
	n.start, n.end = int32(value.StartOffset), int32(value.EndOffset)
	switch content := value.Value.(type) {
	case hujson.Literal:
		switch {
		case content.Kind() == 'n':
			return false
		// In a guard's list, or as a claim's value, a blank must be seen.
		case n.shape.kind == kindList && string(content) == `""` && n.MapKey() == "" && !n.parent.shape.strict:
			return false
		case n.shape.kind == kindList:
			n.kind = kindList
			r.readItem(n, "0", value)
			return true
		case n.shape.shorthand != "" && content.Kind() == '"':
			return r.read(n, nest([]string{n.shape.shorthand}, value))
		case content.Kind() == '0':
			n.kind = kindNumber
		case content.Kind() != '"':
			n.kind = kindBool
		}
		n.text = literalText(content)
		return n.text != "" || n.shape.kind == kindString
	case *hujson.Array:
		n.kind = kindList
		if n.shape.kind == kindList {
			n.children = make([]*Node, 0, len(content.Elements))
			for i := range content.Elements {
				r.readItem(n, strconv.Itoa(i), content.Elements[i])
				content.Elements[i] = hujson.Value{} // a large file is never held twice
			}
		}
		// .NET cannot tell an empty list from an absent value.
		return n.shape.kind == kindList || len(content.Elements) > 0
	case *hujson.Object:
		members := n.source.members(value)
		n.kind = max(n.shape.kind, kindList)
		if n.shape.kind < kindList {
			n.kind = kindObject
			return len(members) > 0
		}
		r.readMembers(n, members)
	}
	return true
}

func (r *Report) readItem(list *Node, key string, value hujson.Value) {
	item := &Node{key: key, parent: list, source: list.source, shape: list.shape.element}
	if r.read(item, value) {
		list.add(item)
	}
}

func (r *Report) readMembers(n *Node, members []hujson.ObjectMember) {
	n.children = make([]*Node, 0, len(members))
	entries := indexEntries(n, len(members))
	for _, member := range members {
		key, value := literalText(member.Name.Value.(hujson.Literal)), member.Value
		child := &Node{
			key: key, parent: n, source: n.source, shape: n.shape.element,
			keyStart: int32(member.Name.StartOffset), keyEnd: int32(member.Name.EndOffset),
		}
		if n.kind == kindList {
			child.key = listKey(key)
		} else if child.shape == nil {
			// As in .NET, "A:B": 1 is "A": {"B": 1}.
			if steps := strings.Split(key, ":"); len(steps) > 1 && len(steps) < maxDepth && n.shape.Has(steps[0]) {
				key, value = steps[0], nest(steps[1:], value)
			}
			if child.shape = n.shape.properties[strings.ToLower(key)]; child.shape == nil {
				r.unknownKey(child)
				continue
			}
			child.key = child.shape.name
		}
		if child.shape.retired {
			r.Warn(child, diag.DroppedName, "Ocelot has dropped this key, and it has no effect", "remove it")
		}
		if child.shape.unchecked || !r.read(child, value) {
			continue
		}
		if earlier := entries.find(child.key); earlier != nil {
			r.merge(earlier, child, true)
		} else {
			entries.add(child)
		}
	}
	r.renameDropped(n)
}

// listKey gives the indexes "01" and "1" one spelling.
func listKey(key string) string {
	if index, err := strconv.ParseUint(key, 10, 63); err == nil {
		return strconv.FormatUint(index, 10)
	}
	return key
}

var guardLike = regexp.MustCompile(`(?i)auth|scope|secur|claim|^ip|allow|block|access`)

func (r *Report) unknownKey(n *Node) {
	owner := n.parent.shape
	if !owner.strict && r.full[diag.Warning] || slices.ContainsFunc(owner.silent, func(key string) bool { return strings.EqualFold(key, n.key) }) {
		return
	}
	names := owner.currentNames()
	help := Suggest(n.key, names, "remove it, or turn it into a // comment")
	for _, name := range slices.Sorted(slices.Values(names)) {
		if section := owner.properties[strings.ToLower(name)]; section.replaces == "" && section.Has(n.key) && nearestOf(n.key, names) == "" {
			help = "it belongs inside " + Quote(name)
			break
		}
	}
	switch {
	case owner.strict:
		r.Error(n, diag.UnknownKey, "unknown key "+Quote(n.key)+"; it is not safe to ignore here", help)
	case guardLike.MatchString(n.key + " " + nearestOf(n.key, names)):
		r.Warn(n, diag.UnknownKey, "unknown key "+Quote(n.key)+" is ignored, as by Ocelot, so this check is not made", help)
	default:
		r.Warn(n, diag.UnknownKey, "unknown key "+Quote(n.key)+" is ignored", help)
	}
}

// renameDropped runs on each file, so that layers may differ in the names they use.
func (r *Report) renameDropped(n *Node) {
	for _, child := range slices.Clone(n.children) {
		current := child.shape.replacedBy
		switch {
		case current == "":
		case n.child(current) != nil:
			r.Warn(child, diag.DroppedName, "this older name is ignored, since "+Quote(current)+" is set too", "remove it")
			n.Remove(child)
		default:
			r.Warn(child, diag.DroppedName, "Ocelot has dropped this name; it is read as "+Quote(current), "write "+Quote(current)+" instead")
			if n.shape.properties[strings.ToLower(current)].kind == child.shape.kind {
				child.key = current
			}
		}
	}
}
