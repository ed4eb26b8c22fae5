// Package auth authenticates a request by its bearer token, and authorises it by scopes and claims.
package auth

import (
	"errors"
	"net/http"
	"slices"
	"strings"

	"github.com/margay-gateway/margay/config"
	"github.com/margay-gateway/margay/config/match"
	"github.com/margay-gateway/margay/middleware"
	"github.com/margay-gateway/margay/middleware/auth/provider"
	"github.com/margay-gateway/margay/middleware/claims"
)

var (
	errNoToken     = errors.New("there is not exactly one bearer token")
	errScope       = &middleware.Error{Status: http.StatusForbidden, Detail: "the token has none of the scopes that the route allows"}
	errRequirement = &middleware.Error{Status: http.StatusForbidden, Detail: "the token lacks a claim value that the route requires"}
)

// New returns the step for one guard, given a verifier for each of its providers.
func New(settings *config.Auth, verifiers []*provider.Verifier) middleware.Middleware {
	return step(settings, func(ex *middleware.Exchange) (match.Claims, error) { return Verify(ex, verifiers) })
}

// Assuming returns the step, or nil without settings, for a request that is
// taken to have a valid token with these claims, or none if they are nil.
func Assuming(settings *config.Auth, token match.Claims) middleware.Middleware {
	if settings == nil {
		return nil
	}
	return step(settings, func(*middleware.Exchange) (match.Claims, error) {
		if token == nil {
			return nil, errNoToken
		}
		return token, nil
	})
}

func step(settings *config.Auth, verify func(*middleware.Exchange) (match.Claims, error)) middleware.Middleware {
	return func(next middleware.Handler) middleware.Handler {
		return func(ex *middleware.Exchange) error {
			if ex.StaysOptions() {
				ex.Claims, ex.Anonymous = nil, true
				return next(ex)
			}
			if len(settings.Providers) > 0 {
				var err error
				ex.Claims, err = verify(ex)
				if ex.Anonymous = err != nil; err != nil && !settings.Soft {
					return challenge(settings.Status, err)
				}
			}
			if err := authorise(ex, settings); err != nil {
				return err
			}
			return next(ex)
		}
	}
}

// Verify returns the claims of the request's token, from the first verifier that accepts it.
func Verify(ex *middleware.Exchange, verifiers []*provider.Verifier) (match.Claims, error) {
	// With two lines the downstream might read the one that was not checked.
	lines := ex.Header["Authorization"]
	if len(lines) != 1 {
		return nil, errNoToken
	}
	scheme, token, _ := strings.Cut(lines[0], " ")
	if token = strings.TrimSpace(token); token == "" || !strings.EqualFold(scheme, "Bearer") {
		return nil, errNoToken
	}
	var refusals error
	for _, verifier := range verifiers {
		verified, err := verifier.Verify(ex.Context, token)
		if err == nil {
			return verified, nil
		}
		refusals = errors.Join(refusals, err)
	}
	return nil, errors.Join(errors.New("no provider accepts the token"), refusals)
}

func challenge(status int, cause error) error {
	detail := "the bearer token is not valid"
	if errors.Is(cause, errNoToken) {
		detail, cause = "the route needs a bearer token", nil
	}
	return &middleware.Error{Status: status, Detail: detail, Cause: cause, Expected: true, Header: http.Header{"Www-Authenticate": {"Bearer"}}}
}

func authorise(ex *middleware.Exchange, settings *config.Auth) error {
	if err := claims.Derive(ex, settings.Derive); err != nil {
		return err
	}
	if len(settings.Scopes) > 0 && !hasScope(ex.Claims, settings.Scopes) {
		return errScope
	}
	for i := range settings.Requirements {
		if !meets(ex, &settings.Requirements[i]) {
			return errRequirement
		}
	}
	return nil
}

func hasScope(token match.Claims, allowed []string) bool {
	granted, found := token["scope"]
	if !found {
		granted = token["scp"]
	}
	for _, list := range granted {
		for scope := range strings.SplitSeq(list, " ") {
			if slices.Contains(allowed, scope) {
				return true
			}
		}
	}
	return false
}

func meets(ex *middleware.Exchange, requirement *config.Requirement) bool {
	values := ex.Claims.Values(requirement.Claim)
	for _, name := range requirement.Placeholders {
		if taken, found := ex.Value(name); found && slices.Contains(values, taken.Decoded()) {
			return true
		}
	}
	return slices.ContainsFunc(values, func(value string) bool { return slices.Contains(requirement.Values, value) })
}
