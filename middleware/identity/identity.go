// Package identity allows or denies a client by name: what a trusted proxy says
// in a header, or else the subject of its verified certificate.
package identity

import (
	"net/http"
	"slices"

	"golang.org/x/net/http/httpguts"

	"github.com/margay-gateway/margay/config"
	"github.com/margay-gateway/margay/middleware"
)

var errRefused = &middleware.Error{Status: http.StatusForbidden, Detail: "the client's identity may not use this route"}

// New returns the step, or nil if there are no lists.
func New(lists *config.IdentityLists) middleware.Middleware {
	if lists == nil {
		return nil
	}
	return middleware.Check(func(ex *middleware.Exchange) error {
		if lists.Header != "" && !ex.ViaTrustedProxy {
			ex.RemoveHeader(lists.Header) // or the downstream might believe it
		} else if lists.Header != "" && httpguts.HeaderValuesContainsToken(ex.Connection, lists.Header) {
			return errRefused // The name was dropped as hop-by-hop, and may be a denied one.
		}
		name, claimed := "", ex.Header[lists.Header]
		if state := ex.Inbound.TLS; len(claimed) > 0 {
			name = claimed[0]
		} else if state != nil && len(state.VerifiedChains) > 0 {
			name = state.VerifiedChains[0][0].Subject.String()
		}
		if len(claimed) > 1 || slices.Contains(lists.Deny, name) || len(lists.Allow) > 0 && !slices.Contains(lists.Allow, name) {
			return errRefused
		}
		ex.Identity = name
		return nil
	})
}
