// Package claims puts a token's claims into the downstream request.
//
// Whatever a rule would set is taken from the client first, so the downstream
// can trust it. A claim that is missing, or cannot be sent safely, is 403.
package claims

import (
	"maps"
	"net/http"
	"slices"
	"strings"
	"unicode"

	"github.com/margay-gateway/margay/config"
	"github.com/margay-gateway/margay/config/match"
	"github.com/margay-gateway/margay/middleware"
)

var (
	errMissing = &middleware.Error{Status: http.StatusForbidden, Detail: "the request lacks a claim that the route needs"}
	errUnsafe  = &middleware.Error{Status: http.StatusForbidden, Detail: "a claim has a value that cannot be passed on safely"}
)

func evaluate(token match.Claims, rule config.ClaimRule) (string, error) {
	values := token.Values(rule.Claim)
	if len(values) == 0 {
		return "", errMissing
	}
	text := strings.Join(values, ",")
	if rule.Separators == "" {
		return text, nil
	}
	start, index := 0, 0
	for at, r := range text {
		if strings.ContainsRune(rule.Separators, r) {
			if index == rule.Index {
				return text[start:at], nil
			}
			start, index = at+len(string(r)), index+1
		}
	}
	if index < rule.Index {
		return "", errMissing
	}
	return text[start:], nil
}

// Derive applies AddClaimsToRequest. Each rule sees the claims of those before it.
func Derive(ex *middleware.Exchange, rules []config.ClaimRule) error {
	if len(rules) > 0 {
		ex.Claims = maps.Clone(ex.Claims)
	}
	for _, rule := range rules {
		if rule.Claim == "" {
			delete(ex.Claims, rule.Name)
			continue
		}
		value, err := evaluate(ex.Claims, rule)
		if err != nil {
			return err
		}
		ex.Claims[rule.Name] = []string{value}
	}
	return nil
}

// IntoPath returns the step that fills placeholders, or nil if there are no rules.
func IntoPath(rules []config.ClaimRule) middleware.Middleware {
	if len(rules) == 0 {
		return nil
	}
	return func(next middleware.Handler) middleware.Handler {
		return func(ex *middleware.Exchange) error {
			for _, rule := range rules {
				if ex.Values = slices.DeleteFunc(ex.Values, func(v match.Value) bool { return v.Name == rule.Name }); rule.Claim == "" {
					continue
				}
				value, err := evaluate(ex.Claims, rule)
				if err != nil {
					return err
				}
				if value == "" || value == "." || value == ".." {
					return errUnsafe
				}
				ex.Values = append(ex.Values, match.Value{Name: rule.Name, Text: value, From: match.FromText})
			}
			return next(ex)
		}
	}
}

// IntoRequest returns the step that sets headers and query parameters, or nil if there are no such rules.
func IntoRequest(rules config.ClaimRules) middleware.Middleware {
	if len(rules.Headers)+len(rules.Query) == 0 {
		return nil
	}
	return func(next middleware.Handler) middleware.Handler {
		return func(ex *middleware.Exchange) error {
			if err := setHeaders(ex, rules.Headers); err != nil {
				return err
			}
			if err := setQuery(ex, rules.Query); err != nil {
				return err
			}
			return next(ex)
		}
	}
}

func setHeaders(ex *middleware.Exchange, rules []config.ClaimRule) error {
	for _, rule := range rules {
		if ex.RemoveHeader(rule.Name); rule.Claim == "" || ex.Anonymous || ex.StaysOptions() {
			continue
		}
		value, err := evaluate(ex.Claims, rule)
		if err != nil {
			return err
		}
		if strings.ContainsFunc(value, unicode.IsControl) {
			return errUnsafe
		}
		ex.SetHeader(rule.Name, value)
	}
	return nil
}

func setQuery(ex *middleware.Exchange, rules []config.ClaimRule) error {
	if len(rules) == 0 {
		return nil
	}
	path, query, _ := strings.Cut(ex.Out.Target, "?")
	var parameters []string
	if query != "" {
		parameters = strings.Split(query, "&")
	}
	for _, rule := range rules {
		parameters = slices.DeleteFunc(parameters, func(p string) bool { return strings.EqualFold(match.ParameterName(p), rule.Name) })
		if rule.Claim == "" || ex.Anonymous || ex.StaysOptions() {
			continue
		}
		value, err := evaluate(ex.Claims, rule)
		if err != nil {
			return err
		}
		parameters = append(parameters, string(match.Reserved.Append(append(match.Reserved.Append(nil, rule.Name), '='), value)))
	}
	if ex.Out.Target = path; len(parameters) > 0 {
		ex.Out.Target += "?" + strings.Join(parameters, "&")
	}
	return nil
}
