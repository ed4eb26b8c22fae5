// Package ipfilter applies IP allow and block lists.
package ipfilter

import (
	"net/http"
	"net/netip"

	"github.com/margay-gateway/margay/config"
	"github.com/margay-gateway/margay/middleware"
)

var errRefused = &middleware.Error{Status: http.StatusForbidden, Detail: "the client's address may not use this route"}

// New returns the step, or nil if there are no rules.
func New(rules *config.IPRules) middleware.Middleware {
	if rules == nil {
		return nil
	}
	return middleware.Check(func(ex *middleware.Exchange) error {
		if !Admits(rules, ex.Client) {
			return errRefused
		}
		return nil
	})
}

// Admits reports whether an address passes. One that is unknown never does.
func Admits(rules *config.IPRules, client netip.Addr) bool {
	if !client.IsValid() {
		return false
	}
	allowed := rules.Allowed.Contains(client)
	if rules.Blocked.Contains(client) {
		return allowed && rules.AllowedWins
	}
	return allowed || rules.Allowed == nil
}
