// Package cors answers preflights and marks the replies that a page may read.
package cors

import (
	"net/http"
	"slices"
	"strings"

	"golang.org/x/net/http/httpguts"

	"github.com/margay-gateway/margay/config"
	"github.com/margay-gateway/margay/middleware"
)

// allowedOrigin returns the value for Access-Control-Allow-Origin, or "".
func allowedOrigin(policy *config.CORS, ex *middleware.Exchange) string {
	lines := ex.Header["Origin"]
	if len(lines) != 1 {
		return ""
	}
	origin := strings.ToLower(lines[0])
	for _, allowed := range policy.Origins {
		scheme, domain, wild := strings.Cut(allowed, "*")
		if allowed == "*" {
			return "*"
		}
		if allowed == origin || wild && len(origin) > len(scheme)+len(domain) && strings.HasPrefix(origin, scheme) &&
			strings.HasSuffix(origin, domain) && !strings.ContainsAny(origin[len(scheme):len(origin)-len(domain)], "/:@?#") {
			return lines[0]
		}
	}
	return ""
}

// Mark returns the step that sets the CORS headers of every answer, or nil without
// a policy. It comes first, so that a page can read a refusal too.
func Mark(policy *config.CORS) middleware.Middleware {
	if policy == nil {
		return nil
	}
	exposed := strings.Join(policy.Exposed, ", ")
	return func(next middleware.Handler) middleware.Handler {
		return func(ex *middleware.Exchange) error {
			if origin := allowedOrigin(policy, ex); origin != "" {
				ex.SetReplyHeader("Access-Control-Allow-Origin", origin)
				if policy.Credentials {
					ex.SetReplyHeader("Access-Control-Allow-Credentials", "true")
				}
				if exposed != "" && !ex.Preflight {
					ex.SetReplyHeader("Access-Control-Expose-Headers", exposed)
				}
			}
			if err := next(ex); err != nil {
				ex.SetReplyHeader("Vary", "Origin")
				return err
			}
			header := ex.Response.Header
			for name := range header {
				if strings.HasPrefix(name, "Access-Control-") {
					delete(header, name)
				}
			}
			if !httpguts.HeaderValuesContainsToken(header["Vary"], "Origin") {
				header["Vary"] = append(slices.Clip(header["Vary"]), "Origin")
			}
			return nil
		}
	}
}

// Preflight returns the step that answers preflights, or nil without a policy.
func Preflight(policy *config.CORS) middleware.Middleware {
	if policy == nil {
		return nil
	}
	return func(next middleware.Handler) middleware.Handler {
		return func(ex *middleware.Exchange) error {
			if !ex.Preflight {
				return next(ex)
			}
			ex.Response = middleware.NewResponse(http.StatusNoContent, http.Header{"Vary": {"Origin, Access-Control-Request-Method, Access-Control-Request-Headers"}}, nil)
			if allowedOrigin(policy, ex) == "" {
				return nil
			}
			// A browser takes * literally when there are credentials, so what it asked for is echoed.
			methods, headers := strings.Join(policy.Methods, ", "), strings.Join(policy.Headers, ", ")
			if methods == "" || slices.Contains(policy.Methods, "*") {
				methods = ex.Header.Get("Access-Control-Request-Method")
			}
			if slices.Contains(policy.Headers, "*") {
				headers = strings.Join(ex.Header["Access-Control-Request-Headers"], ", ")
			}
			for name, value := range map[string]string{"Allow-Methods": methods, "Allow-Headers": headers, "Max-Age": policy.MaxAge} {
				if value != "" {
					ex.SetReplyHeader("Access-Control-"+name, value)
				}
			}
			return nil
		}
	}
}
