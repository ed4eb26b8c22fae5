package config

import (
	"cmp"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/margay-gateway/margay/config/diag"
	"github.com/margay-gateway/margay/config/internal/document"
	"github.com/margay-gateway/margay/config/match"
)

// Redirect answers some requests with a Location, before any route.
type Redirect struct {
	Name     string
	Position diag.Position
	// Match captures each group of From under its number.
	Match  match.Route
	Status int

	// Origin is scheme://host, or "" for this host. No capture reaches it.
	Origin      string
	Path, Query match.Text
	Fragment    string

	// Owner is the delegated route that it stands on. Such a redirect never
	// takes a request from a route that outranks the team's.
	Owner *Route
}

var (
	groupReference = regexp.MustCompile(`\$(\d+|\{\w+\}|[A-Za-z_]\w*)`)
	urlOrigin      = regexp.MustCompile(`^(?i)https?://[^/?#$\\]*`)
)

func (b *binder) redirects(list *document.Node, route *Route) []*Redirect {
	var redirects []*Redirect
	for _, n := range list.Items() {
		hasFrom, hasTo := b.require(n, "From", `"/old/(.*)"`), b.require(n, "To", `"/new/$1"`)
		if !hasFrom || !hasTo {
			continue
		}
		from := n.Get("From")
		r := &Redirect{Name: cmp.Or(n.Get("Name").Shown(), from.Shown()), Position: n.Position(), Status: http.StatusTemporaryRedirect}
		if n.Get("Type").Text() == "Permanent" {
			r.Status = http.StatusPermanentRedirect
		}
		// Hosts are scopes here, since redirects go by their order alone.
		host := b.host(n.Get("UpstreamHost"))
		if route != nil {
			r.Match.CaseSensitive, r.Match.Scopes = route.Match.CaseSensitive, slices.Clone(b.scopes)
			host = cmp.Or(host, route.Match.Host)
		}
		r.Match.Scopes = append(r.Match.Scopes, &match.Route{Host: host})
		r.Match.Conditions = b.conditions(n.Get("Headers"), match.InHeaders)
		if !b.affordRegex(from) {
			continue
		}
		path, err := match.ParseRegex(from.Text(), !r.Match.CaseSensitive)
		if err != nil {
			b.Reject(from, diag.BadValue, err, `write it like "/old/(.*)"`)
			continue
		}
		b.location(r, n.Get("To"), path.Groups)
		for i := range path.Groups {
			path.Groups[i] = strconv.Itoa(i)
		}
		r.Match.Paths = []match.Path{path}
		if b.parent != nil {
			r.Owner = route
			b.requireWithinScope(from, r.Match.Paths)
		}
		redirects = append(redirects, r)
	}
	return redirects
}

func (b *binder) location(r *Redirect, n *document.Node, groups []string) {
	r.Origin = urlOrigin.FindString(n.Trimmed())
	rest := n.Trimmed()[len(r.Origin):]
	switch {
	case r.Origin == "" && rest[0] != '/' && rest[0] != '$':
		b.Error(n, diag.BadValue, n.Quoted()+" is neither a path nor an http URL", `write it like "/new/$1" or "https://new.example/$1"`)
	case r.Origin != "" && (strings.ContainsAny(r.Origin[len(r.Origin)-1:], "/.-:@") || strings.Contains(r.Origin, " ")):
		b.Error(n, diag.BadValue, n.Quoted()+" has no fixed host, and captured text may not choose one", "spell the whole host out")
	}
	rest, fragment, hasFragment := strings.Cut(rest, "#")
	if hasFragment {
		r.Fragment = "#" + match.EncodeLiteral(fragment)
	}
	path, query, _ := strings.Cut(rest, "?")
	r.Path, r.Query = b.groupText(n, path, groups), b.groupText(n, query, groups)
}

// groupText turns $1, $name and ${name} into placeholders that are named by the group's number.
func (b *binder) groupText(n *document.Node, template string, groups []string) match.Text {
	var text match.Text
	literal, at := &text.Lead, 0
	for _, span := range groupReference.FindAllStringIndex(template, -1) {
		name := strings.Trim(template[span[0]:span[1]], "${}")
		number, err := strconv.Atoi(name)
		if err != nil {
			number = slices.Index(groups, name)
		}
		if number < 0 || number >= len(groups) {
			b.Error(n, diag.UndefinedName, n.Quoted()+" uses a group that From does not have", "put ( ) around the part of From to keep; write a literal $ as %24")
		}
		*literal = match.EncodeLiteral(template[at:span[0]])
		text.Holes = append(text.Holes, match.Hole{Name: strconv.Itoa(number)})
		literal, at = &text.Holes[len(text.Holes)-1].After, span[1]
	}
	*literal = match.EncodeLiteral(template[at:])
	return text
}
