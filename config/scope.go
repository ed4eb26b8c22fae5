package config

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/margay-gateway/margay/config/diag"
	"github.com/margay-gateway/margay/config/internal/document"
	"github.com/margay-gateway/margay/config/match"
)

// confine keeps a team's route inside its scopes. The checks here only tell the
// team of a mistake: what holds the line is that every request is matched against the scopes too.
func (b *binder) confine(e entry) {
	b.requireHostWithinScope(e.node.Get("UpstreamHost"), e.Match.Host)
	b.requireWithinScope(e.path, e.Match.Paths)
	for _, guard := range e.Guards[:len(e.Guards)-1] {
		for _, edit := range slices.Concat(e.node.Get("UpstreamHeaderTransform").Items(), e.node.Get("AddHeadersToRequest").Items(), e.node.Get("ExternalAuthOptions", "CopyHeaders").Items()) {
			if name := cmp.Or(edit.MapKey(), edit.Text()); guard.vouchesFor(name) {
				b.Error(edit, diag.OutOfScope, "the root's guards set the header "+document.Quote(name)+", so a team may not", "remove this entry")
			}
		}
	}
	// A team's own host is only a condition. As a virtual host it would outrank,
	// or hide, routes that are not the team's.
	e.Match.Scopes = b.scopes
	if e.Match.Host.Kind != match.NoHost {
		e.Match.Scopes = append(slices.Clip(b.scopes), &match.Route{Host: e.Match.Host})
	}
	e.Match.Host = b.delegation.Host
	e.Delegation, e.Client.Confined = b.delegation, true
}

func (b *binder) requireWithinScope(written *document.Node, paths []match.Path) {
	for _, scope := range b.scopes {
		for i := range paths {
			inside := func(prefix match.Path) bool { return paths[i].Within(&prefix) }
			if len(scope.Paths) > 0 && !slices.ContainsFunc(scope.Paths, inside) && !written.Failed() {
				b.Error(written, diag.OutOfScope, document.Quote(pathKeyText(written))+" lies outside the delegated scope "+document.Quote(b.scopeName),
					"spell the full path, starting with the scope's")
			}
		}
	}
}

func (b *binder) requireHostWithinScope(written *document.Node, host match.Host) {
	for _, scope := range b.scopes {
		if !host.Within(scope.Host) {
			b.Error(written, diag.OutOfScope, written.Quoted()+" lies outside the delegated scope "+document.Quote(b.scopeName), "remove it: the scope's host is inherited")
		}
	}
}

// findCollisions fails each regex route that would take a sibling's literal path.
func (b *binder) findCollisions(entries []entry) {
	type literal struct {
		entry
		request match.Request
	}
	conditions := func(e entry) string {
		return e.node.Get("UpstreamHost").Text() + e.node.Get("UpstreamHeaderTemplates").Canonical() + conditionsText(e.node.Get("Match"))
	}
	literals := map[string][]literal{}
	for _, e := range entries {
		for i := range e.Match.Paths {
			if text, ok := e.Match.Paths[i].Literal(); ok && !e.node.Failed() {
				sibling := literal{entry: e}
				sibling.request.SetPath(match.EncodeDecoded(text))
				literals[conditions(e)] = append(literals[conditions(e)], sibling)
			}
		}
	}
	for _, e := range entries {
		if len(e.Match.Paths) == 0 || e.Match.Paths[0].Regex == nil {
			continue
		}
		regex := match.Route{Paths: e.Match.Paths, CaseSensitive: e.Match.CaseSensitive}
		for _, sibling := range literals[conditions(e)] {
			commonMethod := len(e.Match.Methods) == 0 || slices.ContainsFunc(e.Match.Methods, sibling.Match.AllowsMethod)
			if commonMethod && regex.Holds(&sibling.request) {
				b.Error(e.path, diag.Conflict, fmt.Sprintf("%s also matches %s, the literal path of the route at %s", e.path.Quoted(), document.Quote(sibling.Name), sibling.Position),
					"narrow the expression; until then the literal route serves and this one does not")
				break
			}
		}
	}
}

// pathKeyText returns a template, or a path key of Match, as written.
func pathKeyText(key *document.Node) string {
	if len(key.Items()) == 0 {
		return key.Shown()
	}
	texts := make([]string, len(key.Items()))
	for i, item := range key.Items() {
		texts[i] = item.Shown()
	}
	return strings.Join(texts, ", ")
}

// conditionsText is equal for Match objects that have the same conditions, in any order.
func conditionsText(written *document.Node) string {
	var texts []string
	for _, list := range written.Items() {
		for _, condition := range list.Items() {
			if !slices.Contains(pathKeys, list.Key()) {
				text := condition.Canonical()
				if name := condition.Get("Name").Shown(); list.Key() == "Headers" {
					text = strings.Replace(text, `Name("`+name, `Name("`+strings.ToLower(name), 1)
				}
				texts = append(texts, list.Key()+text)
			}
		}
	}
	slices.Sort(texts)
	return strings.Join(texts, " ")
}

func pathsText(paths []match.Path) string {
	var texts []string
	for _, path := range paths {
		if len(path.Segments) > 0 { // the prefix "/" is no path at all
			texts = append(texts, fmt.Sprint(path.Segments, path.SlashOptional))
		}
	}
	slices.Sort(texts)
	return strings.Join(texts, " ")
}
