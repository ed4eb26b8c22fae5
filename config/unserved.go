package config

import (
	"github.com/margay-gateway/margay/config/diag"
	"github.com/margay-gateway/margay/config/internal/document"
)

// refuseUnserved keeps a route from being served without a guard that its file asks for.
func (b *binder) refuseUnserved(root *document.Node) {
	refuse := func(n *document.Node, used bool) {
		if used {
			b.Error(n, diag.Conflict, "this version cannot enforce the key, so it does not serve the file", "remove it")
		}
	}
	refuse(root.Get("Aggregates"), len(root.Get("Aggregates").Items()) > 0)
	for _, n := range append([]*document.Node{b.global}, root.Get("Routes").Items()...) {
		auth, limit := n.Get("AuthenticationOptions"), n.Get("RateLimitOptions")
		refuse(auth, auth.Get("AuthenticationProviderKey").Trimmed() != "" || len(auth.Get("AuthenticationProviderKeys").Strings()) > 0)
		refuse(limit, limit.Get("EnableRateLimiting").Bool(true) && limit.Get("Limit") != nil)
		refuse(n.Get("ServiceName"), n.Get("ServiceName").Trimmed() != "")
		for _, key := range []string{"RouteClaimsRequirement", "AddHeadersToRequest", "AddQueriesToRequest", "ChangeDownstreamPathTemplate", "DelegatingHandlers"} {
			refuse(n.Get(key), len(n.Get(key).Items()) > 0)
		}
	}
}
