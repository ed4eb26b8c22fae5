package config

import (
	"regexp"
	"slices"
	"strings"

	"golang.org/x/net/http/httpguts"

	"github.com/margay-gateway/margay/config/diag"
	"github.com/margay-gateway/margay/config/internal/document"
	"github.com/margay-gateway/margay/config/match"
)

const templateHelp = `write a path such as "/orders/{id}": one leading slash, no scheme or host, and each {name} once`

// upstream binds what routes and aggregates share: which requests they take.
// It returns the names of all placeholders that those requests fill.
func (b *binder) upstream(n *document.Node, defaultMethods ...string) (entry, []string) {
	e := entry{node: n, Route: &Route{
		Key: n.Get("Key").Text(), Position: n.Position(), Priority: n.Get("Priority").Int(1), digest: n.Digest(),
	}}
	e.Match.CaseSensitive = n.Get("RouteIsCaseSensitive").Bool(false)
	e.Match.Host = b.host(n.Get("UpstreamHost"))
	if e.Match.Methods = b.methods(n.Get("UpstreamHttpMethod")); e.Match.Methods == nil {
		e.Match.Methods = defaultMethods
	}
	filled := b.upstreamPath(&e)
	for _, header := range n.Get("UpstreamHeaderTemplates").Items() {
		b.warnOfPattern(header)
		template := match.ParseHeaderTemplate(b.headerName(header, header.Key()), header.Text())
		e.Match.Headers = append(e.Match.Headers, template)
		e.Placeholders = append(e.Placeholders, template.Value.Names()...)
		filled = append(filled, template.Value.Names()...)
	}
	e.Title, e.Written = e.Name, written(n, e.path)
	e.signature = strings.Join([]string{e.Name, n.Get("UpstreamHost").Shown(), n.Get("UpstreamHeaderTemplates").Canonical(), n.Get("Match").Canonical()}, " ")
	e.ID = strings.Join(e.Match.Methods, ",") + " " + e.signature
	if b.parent != nil {
		e.ID = b.delegation.Name + " " + e.ID
	}
	return e, filled
}

// upstreamPath binds Match and the template, one of which gives the path.
func (b *binder) upstreamPath(e *entry) (filled []string) {
	n := e.node.Get("UpstreamPathTemplate")
	if e.path = b.matcher(&e.Match, e.node.Get("Match")); e.path != nil {
		if n.Trimmed() != "" {
			b.Error(e.path, diag.Conflict, "a path key of Match cannot stand beside UpstreamPathTemplate", "keep one of the two")
		}
		e.Name = pathKeyText(e.path)
		for _, path := range e.Match.Paths {
			filled = append(filled, path.Groups...)
		}
		return filled
	}
	e.path, e.Match.Paths = n.Or(e.node), []match.Path{match.NoPath}
	if !b.require(e.node, "UpstreamPathTemplate", `"/orders/{id}"`) {
		return nil
	}
	e.Name = n.Shown()
	template, err := match.ParseTemplate(n.Text())
	if err != nil {
		b.Reject(n, diag.BadTemplate, err, templateHelp)
		return nil
	}
	b.warnOfPattern(n)
	e.Match.Paths, e.Match.Query = template.Paths, template.Query
	if template.CatchAll {
		e.Priority = 0
		return template.Names
	}
	e.Placeholders = slices.DeleteFunc(slices.Clone(template.Names), func(name string) bool {
		return template.Query != nil && name == template.Query.CatchAll
	})
	return template.Names
}

// require reports a key that is missing or blank, and returns whether it is there.
func (b *binder) require(owner *document.Node, key, example string) bool {
	n := owner.Get(key)
	if n.Trimmed() != "" {
		return true
	}
	help := `write "` + key + `": ` + example
	if n == nil {
		b.Error(owner, diag.MissingKey, `"`+key+`" is missing`, help)
	} else {
		b.Error(n, diag.MissingKey, "the value is empty", help)
	}
	return false
}

var patternLike = regexp.MustCompile(`[*\[\\^|]|\(\?|\.\+`)

func (b *binder) warnOfPattern(n *document.Node) {
	if strings.ContainsAny(n.Text(), `*[\^|(+`) && patternLike.MatchString(n.Text()) {
		b.Warn(n, diag.LiteralPattern, n.Quoted()+" looks like a regular expression, but is matched literally", "use a {placeholder} for the part that varies")
	}
}

func (b *binder) host(n *document.Node) match.Host {
	host, err := match.ParseHost(n.Text())
	if err != nil {
		b.Reject(n, diag.BadValue, err, `write "shop.example", "shop.example:8080", "*.shop.example" or "[::1]"`)
	}
	kind := [...]string{match.ExactHost: "Exact", match.SuffixHost: "Suffix", match.PrefixHost: "Prefix", match.AnyHost: "Any"}[host.Kind]
	if allowed := b.global.Get("AllowedHostPatterns"); kind != "" && allowed.Strings() != nil && !slices.Contains(allowed.Strings(), kind) {
		b.Error(n, diag.BadValue, n.Quoted()+" is a host pattern of the kind "+kind+", which is not allowed", "AllowedHostPatterns has "+pathKeyText(allowed))
	}
	return host
}

// methods returns a sorted set in upper case.
func (b *binder) methods(list *document.Node) []string {
	var methods []string
	for _, item := range list.Items() {
		if method := strings.ToUpper(item.Trimmed()); method != "" {
			if !httpguts.ValidHeaderFieldName(method) {
				b.Warn(item, diag.SuspectValue, item.Quoted()+" is not a method, so no request has it", `list each on its own: ["GET", "POST"]`)
			}
			methods = append(methods, method)
		}
	}
	slices.Sort(methods)
	return slices.Compact(methods)
}
