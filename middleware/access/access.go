// Package access applies a route's AccessRules.
package access

import (
	"net/http"
	"slices"

	"github.com/margay-gateway/margay/config"
	"github.com/margay-gateway/margay/config/match"
	"github.com/margay-gateway/margay/middleware"
)

var errDenied = &middleware.Error{Status: http.StatusForbidden, Detail: "the route's access rules do not allow the request"}

// New returns the step, or nil if there are no rules.
func New(rules *config.AccessRules) middleware.Middleware {
	if rules == nil {
		return nil
	}
	return middleware.Check(func(ex *middleware.Exchange) error {
		if !allows(rules, &ex.Request) {
			return errDenied
		}
		return nil
	})
}

// allows reports what the first rule that fits decides. A client whose address
// is unknown cannot pass a rule that would deny by address.
func allows(rules *config.AccessRules, r *match.Request) bool {
	at := slices.IndexFunc(rules.Rules, func(rule config.AccessRule) bool {
		return rule.Match.Holds(r) || !rule.Allow && rule.Match.Sources != nil && !r.Client.IsValid()
	})
	return at >= 0 && rules.Rules[at].Allow
}
