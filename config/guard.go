package config

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/margay-gateway/margay/config/diag"
	"github.com/margay-gateway/margay/config/internal/document"
	"github.com/margay-gateway/margay/config/iprule"
	"github.com/margay-gateway/margay/config/match"
)

// Guard is one party's demands on a request. What it does not demand is nil.
type Guard struct {
	IP       *IPRules
	Identity *IdentityLists
	Auth     *Auth
	External *ExternalAuth
	Access   *AccessRules
}

// vouchesFor reports whether downstreams may believe a header because of the guard.
func (g Guard) vouchesFor(header string) bool {
	same := func(name string) bool {
		return strings.EqualFold(name, strings.ReplaceAll(strings.TrimSpace(header), "_", "-"))
	}
	return g.External != nil && slices.ContainsFunc(g.External.CopyHeaders, same) || g.Identity != nil && same(g.Identity.Header)
}

// IPRules is a SecurityOptions section that has entries.
type IPRules struct {
	Allowed, Blocked *iprule.Set
	AllowedWins      bool
}

// IdentityLists allow or deny a client by its certificate's subject, or by Header from a trusted proxy.
type IdentityLists struct {
	Header      string
	Allow, Deny []string
}

// ExternalAuth is a service that is asked about each request.
type ExternalAuth struct {
	URL         string
	Timeout     time.Duration
	CopyHeaders []string
	FailOpen    bool
}

// AccessRules decide by the first that fits. If none does, the request is denied.
type AccessRules struct{ Rules []AccessRule }

// AccessRule is one of AccessRules.
type AccessRule struct {
	Match *match.Route
	Allow bool
}

// nobody stands in for a list of addresses whose references are unread.
var nobody = iprule.NewSet([]iprule.Rule{{First: netip.IPv4Unspecified(), Last: netip.IPv4Unspecified()}})

// guards returns what is demanded of a route's requests; the route's own demands come last.
//
// In the root file a route's sections override the global ones. In a delegated
// file they come on top of all that the files above it demand.
func (b *binder) guards(n *document.Node) []Guard {
	_, globalAuth := b.section(n, "AuthenticationOptions")
	if b.parent == nil {
		own := b.guard(n, b.global, n)
		own.Auth = b.routeAuth(n, globalAuth)
		return []Guard{own}
	}
	root := b.guard(nil, b.global, n)
	root.Auth = b.demandedAuth(nil, globalAuth)
	own := b.guard(n, nil, n)
	// Without a section of its own, it works on the claims that those above it verified.
	var inherited *document.Node
	if n.Get("AuthenticationOptions") != nil {
		inherited = b.scopeAuth.Or(globalAuth)
	}
	own.Auth = b.routeAuth(n, inherited)
	return append(append([]Guard{root}, b.demands...), own)
}

// guard binds all but Auth from own, over the global sections that cover the route. Either may be nil.
func (b *binder) guard(own, global, route *document.Node) Guard {
	section := func(key string) *document.Node {
		mine := own.Get(key)
		_, inherited := b.section(route, key)
		if global == nil {
			inherited = nil
		}
		return enabled(document.Inherit(mine, inherited))
	}
	guard := Guard{IP: b.ipRules(own.Get("SecurityOptions")), Identity: b.identityLists(section("ListAuthOptions"))}
	if guard.IP == nil && global != nil {
		guard.IP = b.globalIP
	}
	if n := section("ExternalAuthOptions"); n != nil && (global != nil || n.Get("Url") != nil || b.global.Get("ExternalAuthOptions") == nil) {
		guard.External = b.externalAuth(n)
	}
	if list := own.Get("AccessRules"); len(list.Items()) > 0 || global.Get("AccessRules") == nil {
		guard.Access = b.accessRules(list, own.Get("RouteIsCaseSensitive").Bool(false))
	} else {
		guard.Access = b.accessRules(global.Get("AccessRules"), false)
	}
	return guard
}

// demandedAuth returns nil if the sections demand no token.
func (b *binder) demandedAuth(own, inherited *document.Node) *Auth {
	if auth := b.auth(own, inherited); len(auth.Providers) > 0 {
		return auth
	}
	return nil
}

// ipRules returns nil for a section without entries.
func (b *binder) ipRules(n *document.Node) *IPRules {
	allowed, blocked := n.Get("IPAllowedList"), n.Get("IPBlockedList")
	if len(allowed.Items())+len(blocked.Items()) == 0 {
		return nil
	}
	return &IPRules{Allowed: b.ipSet(allowed), Blocked: b.ipSet(blocked), AllowedWins: n.Get("ExcludeAllowedFromBlocked").Bool(false)}
}

// ipSet returns nil for an empty list.
func (b *binder) ipSet(list *document.Node) *iprule.Set {
	var rules []iprule.Rule
	for _, item := range list.Items() {
		rule, err := iprule.Parse(item.Text())
		if err != nil {
			b.Reject(item, diag.BadIPRule, fmt.Errorf("is not an IP rule: %w", err),
				"write 10.0.0.7, 10.0.0.7-10.0.1.9, 10.0.0.7-90, 10.0.0.0/255.255.254.0, 10.0.0.0/23 or fd00::/8")
			continue
		}
		rules = append(rules, rule)
	}
	if len(rules) == 0 && len(list.Items()) > 0 {
		return nobody
	}
	return iprule.NewSet(rules)
}

func (b *binder) identityLists(n *document.Node) *IdentityLists {
	allow, deny := n.Get("Allow"), n.Get("Deny")
	if len(allow.Items())+len(deny.Items()) == 0 {
		return nil
	}
	for _, item := range allow.Items() {
		if item.Trimmed() == "" {
			b.Error(item, diag.BadValue, "the entry is blank", "name an identity, or remove it")
		}
	}
	header := n.Get("Header")
	if header.Trimmed() != "" && b.config.TrustedProxies == nil {
		b.Warn(header, diag.SuspectValue, "there are no TrustedProxies, so this header is never believed", "list the proxy in GlobalConfiguration.TrustedProxies")
	}
	return &IdentityLists{Header: b.headerName(header, header.Text()), Allow: allow.Strings(), Deny: deny.Strings()}
}

func (b *binder) externalAuth(n *document.Node) *ExternalAuth {
	b.require(n, "Url", `"http://auth.internal/check"`)
	return &ExternalAuth{
		URL: b.url(n.Get("Url")), Timeout: b.positiveDuration(n.Get("Timeout"), 5*time.Second),
		CopyHeaders: b.headerNames(n.Get("CopyHeaders")), FailOpen: n.Get("FailOpen").Bool(false),
	}
}

func (b *binder) headerNames(list *document.Node) []string {
	var names []string
	for _, item := range list.Items() {
		if name := b.headerName(item, item.Text()); name != "" {
			names = append(names, name)
		}
	}
	return names
}

func (b *binder) accessRules(list *document.Node, caseSensitive bool) *AccessRules {
	if list == nil {
		return nil
	}
	if len(list.Items()) == 0 {
		b.Warn(list, diag.SuspectValue, "no rule can fit, so every request gets 403", "add a rule, or remove the key")
	}
	access := &AccessRules{}
	for _, n := range list.Items() {
		if b.require(n, "Action", `"Allow"`) {
			access.Rules = append(access.Rules, AccessRule{Match: b.predicate(n, caseSensitive), Allow: n.Get("Action").Text() == "Allow"})
		}
	}
	return access
}
