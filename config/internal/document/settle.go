package document

import (
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/margay-gateway/margay/config/diag"
)

// Settle finishes a tree once all layers are on it: it resolves references,
// converts values to their keys' types, and checks the result against the schema.
func (r *Report) Settle(root *Node, resolve Resolver) {
	r.settle(root, resolve)
	r.conform(root)
}

// settle reports whether the value still counts as present.
func (r *Report) settle(n *Node, resolve Resolver) bool {
	if n.scalar() {
		if n.kind == kindString && strings.Contains(n.text, "${") {
			r.expand(n, resolve)
		}
		if n.muted {
			// Where an object belongs, an unread reference can be right only by being empty.
			return n.failed || n.shape.kind != kindObject
		}
		return n.convert()
	}
	n.closeGaps()
	n.children = slices.DeleteFunc(n.children, func(child *Node) bool { return !r.settle(child, resolve) })
	for i := 0; i < len(n.children); i++ {
		older := n.children[i]
		if current := older.shape.replaces; current != "" && older.key != current && (older.text != "" || !older.scalar()) {
			n.Remove(n.child(current))
			older.key, i = current, -1
		}
	}
	return true
}

// convert leaves a value that does not fit as it is, for the schema check to report.
func (n *Node) convert() bool {
	trimmed := strings.TrimSpace(n.text)
	switch n.shape.kind {
	case kindString:
		if n.kind == kindBool {
			n.text = strings.ToUpper(n.text[:1]) + n.text[1:]
		}
		n.kind = kindString
		for _, name := range n.shape.enum {
			if strings.EqualFold(name, trimmed) {
				n.text = name
			}
		}
		return trimmed != "" || n.shape.enum == nil
	case kindBool:
		if lowered := strings.ToLower(trimmed); lowered == "true" || lowered == "false" {
			n.kind, n.text = kindBool, lowered
		}
	case kindNumber:
		if whole, err := strconv.ParseInt(trimmed, 10, 64); err == nil {
			n.kind, n.text = kindNumber, strconv.FormatInt(whole, 10)
		} else if number, err := strconv.ParseFloat(trimmed, 64); err == nil && math.Abs(number) < 1<<63 {
			n.kind, n.text = kindNumber, strconv.FormatFloat(number, 'f', -1, 64)
		} else if n.kind == kindNumber {
			n.kind = kindString
		}
	}
	return trimmed != ""
}

// Reference is one ${kind:name} in a value.
type Reference struct {
	Kind    string // "env" or "file"
	Name    string
	Default *string
	Dir     string // what a file's path is relative to
}

// Resolver returns what a reference stands for. With known false it is left unread.
// A nil Resolver forbids references.
type Resolver func(Reference) (value string, known bool, err error)

// expand resolves references in one pass: a value is never scanned again.
func (r *Report) expand(n *Node, resolve Resolver) {
	var out strings.Builder
	found, allKnown := false, true
	for rest := n.text; rest != ""; {
		before, after, opened := strings.Cut(rest, "${")
		out.WriteString(before)
		kind, _, _ := strings.Cut(after[:min(len(after), len("file:"))], ":")
		inside := strings.TrimPrefix(after[len(kind):], ":")
		if kind = strings.ToLower(kind); !opened || kind != "env" && kind != "file" {
			if rest = after; opened {
				out.WriteString("${")
			}
			continue
		}
		found = true
		name, tail, closed := strings.Cut(inside, "}")
		reference := Reference{Kind: kind, Name: name, Dir: n.Dir()}
		if variable, fallback, has := strings.Cut(name, ":-"); has && kind == "env" {
			reference.Name, reference.Default = variable, &fallback
		}
		value, known := "", false
		switch {
		case resolve == nil:
			r.Error(n, diag.OutOfScope, "references are not allowed here, such as ${"+kind+":"+reference.Name+"}", "write the value itself")
		case !closed || reference.Name == "":
			r.Error(n, diag.BadReference, n.Quoted()+" holds an unfinished reference", "write ${env:NAME}, ${env:NAME:-default} or ${file:path}")
			tail = ""
		default:
			var err error
			if value, known, err = resolve(reference); err != nil {
				r.Error(n, diag.BadReference, err.Error(), "provide it, give a variable a default as in ${env:NAME:-default}, or check without secrets: margay validate --no-resolve")
			}
		}
		allKnown = allKnown && known
		out.WriteString(value)
		rest = tail
	}
	if found {
		n.written = new(n.text)
		if n.muted = !allKnown; allKnown {
			n.text = out.String()
		}
	}
}
