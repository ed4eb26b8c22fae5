package document

import (
	"encoding/json"
	"errors"
	"net/url"
	"path"
	"strconv"
	"strings"

	"github.com/santhosh-tekuri/jsonschema/v5"

	"github.com/margay-gateway/margay/config/diag"
)

// conform checks the tree against the schema and words what it finds for people.
func (r *Report) conform(root *Node) {
	// Thousands of routes come in a few forms, so one of each is checked first. Only a failure needs them all, for its places.
	var failure *jsonschema.ValidationError
	if root.shape.validator.Validate(root.instance(true)) == nil || !errors.As(root.shape.validator.Validate(root.instance(false)), &failure) {
		return
	}
	var faulty []*Node
	members := members{}
	var visit func(*jsonschema.ValidationError)
	visit = func(cause *jsonschema.ValidationError) {
		keyword := path.Base(cause.KeywordLocation)
		if keyword == "anyOf" { // values are in their full form by now, which is the first
			visit(cause.Causes[0])
			return
		}
		for _, inner := range cause.Causes {
			visit(inner)
		}
		if len(cause.Causes) == 0 {
			n := members.at(root, cause.InstanceLocation)
			r.violation(n, keyword, cause.Message)
			if keyword != "required" {
				faulty = append(faulty, n)
			}
		}
	}
	visit(failure)
	for _, n := range faulty {
		n.muted = true
	}
}

// instance converts the tree to the untyped form that the validator takes.
// With distinct, a list keeps one item of each form.
func (n *Node) instance(distinct bool) any {
	switch n.kind {
	case kindNumber:
		return json.Number(n.text)
	case kindBool:
		return n.text == "true"
	case kindList:
		list, seen := []any{}, map[string]bool{}
		var form []byte
		for _, child := range n.children {
			if distinct {
				if form = child.appendForm(form[:0]); seen[string(form)] {
					continue
				}
				seen[string(form)] = true
			}
			list = append(list, child.instance(distinct))
		}
		return list
	case kindObject:
		object := make(map[string]any, len(n.children))
		for _, child := range n.children {
			object[child.WrittenKey()] = child.instance(distinct)
		}
		return object
	}
	return n.text
}

// appendForm writes all of a value that the schema can tell apart: not the text of a string that may be anything.
func (n *Node) appendForm(out []byte) []byte {
	if out = append(out, byte(n.kind)); n.kind != kindString || !n.shape.anyText {
		out = strconv.AppendQuote(out, n.text)
	}
	for _, child := range n.children {
		out = child.appendForm(append(append(out, child.WrittenKey()...), '('))
	}
	return append(out, ')')
}

// members indexes objects by their written keys, since every entry of a large map may be at fault.
type members map[*Node]map[string]*Node

var pointerEscapes = strings.NewReplacer("~1", "/", "~0", "~")

// at follows a JSON pointer from n as far as it leads.
func (m members) at(n *Node, pointer string) *Node {
	for _, step := range strings.Split(pointer, "/")[1:] {
		if unescaped, err := url.PathUnescape(step); err == nil {
			step = unescaped
		}
		step = pointerEscapes.Replace(step)
		if index, err := strconv.Atoi(step); err == nil && n.kind == kindList {
			n = n.children[index]
			continue
		}
		if m[n] == nil {
			m[n] = make(map[string]*Node, len(n.children))
			for _, child := range n.children {
				m[n][child.WrittenKey()] = child
			}
		}
		n = m[n][step].Or(n)
	}
	return n
}

func (r *Report) violation(n *Node, keyword, message string) {
	switch keyword {
	case "type":
		want, help := n.shape.describe()
		if n.parent != nil && n.parent.kind == kindList && n.keyEnd > 0 {
			help = "an object stands for the list of its values here; for a list of one object, put [ ] around it"
		}
		r.Error(n, diag.WrongType, n.Quoted()+" is not "+want, help)
	case "enum":
		if n.kind == kindString {
			choices := strings.Join(n.shape.enum, ", ")
			r.Error(n, diag.BadValue, n.Quoted()+" is not one of "+choices, Suggest(n.Shown(), n.shape.enum, "choose one of these"))
		}
	case "pattern":
		r.Error(n, diag.BadValue, n.Quoted()+" is malformed", `write it like "`+strings.Join(n.shape.examples, `" or "`)+`"`)
	case "required":
		keys := strings.ReplaceAll(strings.TrimPrefix(message, "missing properties: "), "'", `"`)
		r.Error(n, diag.MissingKey, keys+" is missing", "add "+keys)
	default:
		bound, _, _ := strings.Cut(message, " but found")
		bound = strings.NewReplacer("must be >=", "at least", "must be <=", "at most", "must be >", "above").Replace(bound)
		r.Error(n, diag.BadValue, n.Quoted()+" is out of range", "make it "+bound)
	}
}

func (s *Shape) describe() (want, help string) {
	switch {
	case s.whole:
		return "a whole number", `write digits only, as in 5 or "5"`
	case s.kind == kindNumber:
		return "a number", "write it like 2 or 0.5"
	case s.kind == kindBool:
		return "true or false", "write true or false"
	case s.kind == kindList:
		return "a list", "write it as [ … ]"
	case s.kind == kindObject:
		return "an object", `write it as { "Key": value }`
	}
	return "text", `write one value in quotes`
}
