package document

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/margay-gateway/margay/config/diag"
)

// entries finds a node's children by key, in any case, without scanning many.
type entries struct {
	owner *Node
	byKey map[string]*Node
}

func indexEntries(owner *Node, lookups int) entries {
	e := entries{owner: owner}
	if lookups > 32 {
		e.byKey = make(map[string]*Node, len(owner.children)+lookups)
		for _, child := range owner.children {
			e.byKey[strings.ToLower(child.key)] = child
		}
	}
	return e
}

func (e entries) find(key string) *Node {
	if e.byKey == nil {
		return e.owner.Find(key)
	}
	return e.byKey[strings.ToLower(key)]
}

func (e entries) add(child *Node) {
	e.owner.add(child)
	if e.byKey != nil {
		e.byKey[strings.ToLower(child.key)] = child
	}
}

// Overlay lays a later layer over n as .NET does: objects merge by key, lists
// by index, and single values replace.
func (r *Report) Overlay(n, layer *Node) { r.merge(n, layer, false) }

func (r *Report) merge(n, later *Node, sameFile bool) {
	if later.failed {
		n.fail()
	}
	if n.scalar() || n.kind != later.kind {
		if sameFile {
			r.Error(later, diag.SetTwice, "set to "+later.Quoted()+" here and to "+n.Quoted()+" at "+n.Position().String(), "keep one of the two")
		}
		later.key, later.parent, later.failed = n.key, n.parent, n.failed || later.failed
		*n = *later
		delete(r.repeated, n)
		for _, child := range n.children {
			child.parent = n
		}
		return
	}
	known := r.entriesToMerge(n, len(later.children))
	for _, child := range later.children {
		if earlier := known.find(child.key); earlier != nil {
			r.merge(earlier, child, sameFile)
		} else {
			known.add(child)
		}
	}
}

// entriesToMerge keeps a large index while a file is read, since a file may repeat one key any number of times.
func (r *Report) entriesToMerge(n *Node, lookups int) entries {
	if r.repeated == nil {
		return indexEntries(n, lookups)
	}
	if r.repeated[n].byKey == nil {
		r.repeated[n] = indexEntries(n, len(n.children)+lookups)
	}
	return r.repeated[n]
}

// Join adds one top-level section of a part to n: a list is appended, and a map may not repeat a name.
func (r *Report) Join(n, section *Node) {
	section.closeGaps()
	earlier := n.child(section.key)
	if earlier == nil {
		n.add(section)
		return
	}
	if earlier.kind != section.kind || section.scalar() {
		r.merge(earlier, section, true)
		return
	}
	known := indexEntries(earlier, len(section.children))
	for _, child := range section.children {
		if section.kind == kindList {
			child.key = strconv.Itoa(len(earlier.children))
		} else if first := known.find(child.key); first != nil {
			r.Error(child, diag.SetTwice, Quote(child.key)+" is already defined at "+first.Position().String(), "rename or remove one of the two")
			continue
		}
		known.add(child)
	}
}

// Emptied returns a node like n that holds nothing.
func (n *Node) Emptied() *Node {
	empty := *n
	empty.children = nil
	return &empty
}

// Remove takes a child out.
func (n *Node) Remove(child *Node) {
	n.children = slices.DeleteFunc(n.children, func(other *Node) bool { return other == child })
}

// closeGaps orders a list, indexes before names, and numbers its items anew.
func (n *Node) closeGaps() {
	if n.kind != kindList {
		return
	}
	slices.SortStableFunc(n.children, func(a, b *Node) int {
		first, errFirst := strconv.ParseUint(a.key, 10, 63)
		second, errSecond := strconv.ParseUint(b.key, 10, 63)
		switch {
		case errFirst == nil && errSecond == nil:
			return cmp.Compare(first, second)
		case errFirst == nil:
			return -1
		case errSecond == nil:
			return 1
		}
		return cmp.Compare(strings.ToLower(a.key), strings.ToLower(b.key))
	})
	for i, child := range n.children {
		child.key = strconv.Itoa(i)
	}
}

// Inherit returns a view of own in which whatever it leaves out, or sets to "",
// comes from global. Each value still points at where it was written.
func Inherit(own, global *Node) *Node {
	if own == nil || global == nil {
		return own.Or(global)
	}
	view := own.Emptied()
	for _, child := range own.children {
		if child.kind != kindString || child.text != "" || own.shape.element != nil {
			view.children = append(view.children, child)
		}
	}
	known := indexEntries(view, len(global.children))
	for _, child := range global.children {
		if known.find(child.key) == nil {
			view.children = append(view.children, child)
		}
	}
	return view
}
