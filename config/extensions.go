package config

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/margay-gateway/margay/config/diag"
	"github.com/margay-gateway/margay/config/internal/document"
)

// Extensions are the names that an embedding program has registered.
type Extensions struct{ Handlers, Aggregators, Balancers []string }

// Balancer says how a route chooses among instances.
type Balancer struct {
	// Type is one of the constants, or the name of an extension.
	Type string
	// Cookie and Expiry are set for CookieStickySessions.
	Cookie string
	Expiry time.Duration
}

// The built-in balancers.
const (
	NoLoadBalancer       = "NoLoadBalancer"
	RoundRobin           = "RoundRobin"
	LeastConnection      = "LeastConnection"
	CookieStickySessions = "CookieStickySessions"
)

func (b *binder) balancer(n *document.Node) Balancer {
	known := append([]string{NoLoadBalancer, RoundRobin, LeastConnection, CookieStickySessions}, b.Extensions.Balancers...)
	balancer := Balancer{Type: cmp.Or(b.registered(n.Get("Type"), known, "balancer", "WithBalancer"), NoLoadBalancer)}
	if balancer.Type == CookieStickySessions {
		balancer.Cookie = cmp.Or(n.Get("Key").Trimmed(), ".AspNetCore.Session")
		balancer.Expiry = positiveOr(n.Get("Expiry"), time.Millisecond, 20*time.Minute)
	}
	return balancer
}

// registered returns the known name that n spells in any case, or "".
func (b *binder) registered(n *document.Node, known []string, kind, option string) string {
	if n.Trimmed() == "" {
		return ""
	}
	if at := slices.IndexFunc(known, func(name string) bool { return strings.EqualFold(name, n.Trimmed()) }); at >= 0 {
		return known[at]
	}
	help := "C# extensions do not run here: remove it, or register one in a Go program with gateway." + option
	if len(known) > 0 {
		help = "use one of " + strings.Join(known, ", ") + ", or register it in a Go program with gateway." + option
	}
	b.Error(n, diag.UndefinedName, n.Quoted()+" is not a registered "+kind, document.Suggest(n.Shown(), known, help))
	return ""
}

func (b *binder) handlers(list *document.Node) []string {
	var names []string
	for _, item := range list.Items() {
		if name := b.registered(item, b.Extensions.Handlers, "handler", "WithHandler"); name != "" {
			names = append(names, name)
		}
	}
	return names
}
