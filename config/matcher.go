package config

import (
	"slices"
	"strings"

	"github.com/margay-gateway/margay/config/diag"
	"github.com/margay-gateway/margay/config/internal/document"
	"github.com/margay-gateway/margay/config/match"
)

var (
	pathKeys         = []string{"Exact", "Prefix", "Path", "Regex"}
	conditionSources = []match.Source{match.InHeaders, match.InCookies, match.InQuery, match.InClaims}
	conditionTests   = []string{string(match.Equals), string(match.HasPrefix), string(match.Contains), string(match.Matches)}
)

// oneOf returns the value of the one key among several that n may have.
func (b *binder) oneOf(n *document.Node, keys []string) *document.Node {
	var first *document.Node
	for _, item := range n.Items() {
		if !slices.Contains(keys, item.Key()) {
			continue
		}
		if first != nil {
			b.Error(item, diag.Conflict, item.Key()+" cannot stand beside "+first.Key(), "keep one of "+strings.Join(keys, ", "))
		}
		first = first.Or(item)
	}
	return first
}

// matcher binds a Match object into m, whose CaseSensitive is set. It returns the path key, if there is one.
func (b *binder) matcher(m *match.Route, n *document.Node) *document.Node {
	if n == nil {
		return nil
	}
	m.Sources = b.ipSet(n.Get("SourceIPs"))
	for _, source := range conditionSources {
		m.Conditions = append(m.Conditions, b.conditions(n.Get(string(source)), source)...)
	}
	key := b.oneOf(n, pathKeys)
	if key == nil {
		return nil
	}
	parse, texts := match.ParseExact, []*document.Node{key}
	switch key.Key() {
	case "Prefix":
		if parse, texts = match.ParsePrefix, key.Items(); len(texts) == 0 {
			b.Error(key, diag.MissingKey, "the list is empty", `write "Prefix": "/orders"`)
		}
	case "Path":
		parse = match.ParseGlob
	case "Regex":
		parse = func(text string) (match.Path, error) {
			if !b.affordRegex(key) {
				return match.NoPath, nil
			}
			return match.ParseRegex(text, !m.CaseSensitive)
		}
	}
	for _, text := range texts {
		path, err := parse(text.Text())
		if err != nil {
			b.Reject(text, diag.BadTemplate, err, `write it like "Prefix": "/orders", "Path": "/shops/*/cart" or "Regex": "/v[0-9]+/.*"`)
			path = match.NoPath
		} else if key.Key() != "Regex" && (strings.Contains(text.Text(), "{") || key.Key() != "Path" && strings.Contains(text.Text(), "*")) {
			b.Warn(text, diag.LiteralPattern, text.Quoted()+" is matched literally", "placeholders need UpstreamPathTemplate, and * needs Path")
		}
		m.Paths = append(m.Paths, path)
	}
	return key
}

func (b *binder) conditions(list *document.Node, source match.Source) []match.Condition {
	var conditions []match.Condition
	for _, n := range list.Items() {
		if !b.require(n, "Name", `"X-Beta"`) {
			continue
		}
		condition := match.Condition{In: source, Name: n.Get("Name").Text(), Not: n.Get("Not").Bool(false)}
		if source == match.InHeaders {
			condition.Name = b.headerName(n.Get("Name"), condition.Name)
		}
		if test := b.oneOf(n, conditionTests); test != nil {
			condition.Test, condition.Text = match.Test(test.Key()), test.Text()
			if condition.Test == match.Matches && !b.affordRegex(test) {
				condition.Test = match.Equals
			} else if condition.Test == match.Matches {
				var err error
				if condition.Regex, err = match.CompileWhole(test.Text(), false); err != nil {
					b.Reject(test, diag.BadValue, err, "it must match the whole value; RE2 has no lookarounds or backreferences")
					condition.Test = match.Equals
				}
			}
		}
		conditions = append(conditions, condition)
	}
	return conditions
}

// predicate binds the Methods and Match of a rule.
func (b *binder) predicate(n *document.Node, caseSensitive bool) *match.Route {
	m := &match.Route{Methods: b.methods(n.Get("Methods")), CaseSensitive: caseSensitive}
	b.matcher(m, n.Get("Match"))
	return m
}

// trust names the providers whose tokens a matcher's conditions on claims believe.
func (b *binder) trust(m *match.Route, written *document.Node, guards []Guard) {
	claims := written.Get("Claims")
	if len(claims.Items()) == 0 {
		return
	}
	for _, guard := range guards {
		if guard.Auth != nil && len(guard.Auth.Providers) > 0 {
			m.Providers = nil
			for _, provider := range guard.Auth.Providers {
				m.Providers = append(m.Providers, provider.Name)
				b.config.MatchProviders[provider.Name] = provider
			}
		}
	}
	if m.Providers == nil {
		b.Warn(claims, diag.SuspectValue, "no provider verifies a token here, so these conditions never hold", `add "AuthenticationOptions"`)
	}
}
