package provider

import (
	"bytes"
	"encoding/json"
	"errors"
	"slices"
	"time"

	"github.com/margay-gateway/margay/config/match"
)

// leeway allows for clocks that disagree.
const leeway = 5 * time.Minute

var (
	errMalformed = errors.New("the token is malformed")
	errNoExpiry  = errors.New("the token has no exp")
	errExpired   = errors.New("the token has expired")
	errEarly     = errors.New("the token is not valid yet")
	errIssuer    = errors.New("the token has another issuer")
	errAudience  = errors.New("the token is for another audience")
)

// payload is a JWT's body or an introspection reply. It is a map because
// struct fields would match claim names in any case.
type payload map[string]json.RawMessage

// validate returns the claims and exp, which is zero if absent. An empty issuer or audience list is not checked.
func (p payload) validate(now time.Time, issuer string, audiences []string) (match.Claims, time.Time, error) {
	expires, expErr := p.date("exp")
	begins, nbfErr := p.date("nbf")
	claims := p.claims()
	var err error
	switch {
	case expErr != nil || nbfErr != nil:
		err = errMalformed
	case !expires.IsZero() && !now.Before(expires.Add(leeway)):
		err = errExpired
	case now.Before(begins.Add(-leeway)):
		err = errEarly
	case issuer != "" && !slices.Equal(claims["iss"], []string{issuer}):
		err = errIssuer
	case len(audiences) > 0 && !slices.ContainsFunc(audiences, func(ours string) bool { return slices.Contains(claims["aud"], ours) }):
		err = errAudience
	}
	return claims, expires, err
}

// date reads seconds since 1970. An absent claim is the zero time.
func (p payload) date(name string) (time.Time, error) {
	const farFuture = 1e12 // later dates could overflow
	var seconds *float64
	if p[name] == nil {
		return time.Time{}, nil
	}
	if err := json.Unmarshal(p[name], &seconds); err != nil || seconds == nil {
		return time.Time{}, err
	}
	return time.UnixMilli(int64(min(max(*seconds, 0), farFuture) * 1000)), nil
}

func (p payload) claims() match.Claims {
	claims := make(match.Claims, len(p))
	for name, raw := range p {
		var items []json.RawMessage
		if raw[0] != '[' || json.Unmarshal(raw, &items) != nil {
			items = []json.RawMessage{raw}
		}
		var values []string
		for _, item := range items {
			if value, present := claimText(item); present {
				values = append(values, value)
			}
		}
		if len(values) > 0 {
			// Clipped, so that one reader's append cannot show in another's.
			claims[name] = slices.Clip(values)
		}
	}
	return claims
}

func claimText(raw json.RawMessage) (text string, present bool) {
	switch raw[0] {
	case 'n':
		return "", false
	case '"':
		err := json.Unmarshal(raw, &text)
		return text, err == nil
	default:
		var compact bytes.Buffer
		err := json.Compact(&compact, raw)
		return compact.String(), err == nil
	}
}
