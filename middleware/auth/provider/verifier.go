// Package provider verifies bearer tokens for one declared authentication provider.
//
// A JWT needs an exp and a signature of its key's own algorithm family. An opaque token needs
// the provider's word that it is active. Both get five minutes of leeway for exp and nbf.
//
// Keys are fetched in the background, and only a reply with a usable key replaces them.
// Without keys nobody gets in. Every call to the provider is bounded in time and size.
//
// Accepted tokens are remembered, in bounded memory, until they expire or the keys change.
// Errors and logs never hold a token, a secret or a URL, which might contain one.
package provider

import (
	"context"
	"strings"
	"time"

	"github.com/maypok86/otter/v2"
	"github.com/rs/zerolog"

	"github.com/margay-gateway/margay/config"
	"github.com/margay-gateway/margay/config/match"
)

// memoryBytes is roughly the most that one verifier spends on remembered tokens.
const memoryBytes = 32 << 20

// Options are a verifier's surroundings.
type Options struct {
	// Log hears when the provider stops and starts answering. The zero value is silent.
	Log zerolog.Logger
	// Now is the clock. Nil means time.Now.
	Now func() time.Time
}

// Verifier checks the tokens of one provider. It is safe for concurrent use.
type Verifier struct {
	now      func() time.Time
	checker  checker
	accepted *otter.Cache[string, *verdict]
}

// checker judges the tokens that are not remembered.
type checker interface {
	check(ctx context.Context, token string) (*verdict, error)
	// stands reports whether the grounds for an earlier verdict are unchanged.
	stands(*verdict) bool
	close()
}

// verdict is the acceptance of a token.
type verdict struct {
	claims match.Claims
	until  time.Time // when the token must be checked again
	keys   *keySet   // that verified it; nil for an opaque token
}

// New returns at once; keys that must be fetched arrive in the background.
// Settings without a key source reject every token.
func New(settings *config.Provider, o Options) *Verifier {
	if o.Now == nil {
		o.Now = time.Now
	}
	o.Log = o.Log.With().Str("provider", settings.Name).Logger()
	v := &Verifier{
		now:      o.Now,
		accepted: otter.Must(&otter.Options[string, *verdict]{MaximumWeight: memoryBytes, Weigher: weigh}),
	}
	if settings.IntrospectionURL != "" {
		v.checker = newIntrospector(settings, o, v.remember)
		return v
	}
	var keys keySource = newFixedKey(settings)
	if settings.Authority != "" || settings.JWKSURI != "" {
		keys = newPublishedKeys(settings, o)
	}
	v.checker = &jwtChecker{keys: keys, audiences: settings.Audiences, now: o.Now, remember: v.remember}
	return v
}

// Verify returns the claims of a token that the provider vouches for. They are shared: do not change them.
func (v *Verifier) Verify(ctx context.Context, token string) (match.Claims, error) {
	if known, found := v.accepted.GetIfPresent(token); found {
		if v.now().Before(known.until) && v.checker.stands(known) {
			return known.claims, nil
		}
		v.accepted.Invalidate(token)
	}
	fresh, err := v.checker.check(ctx, token)
	if err != nil {
		return nil, err
	}
	return fresh.claims, nil
}

// Close stops background work. Verify still works afterwards, with the last keys.
func (v *Verifier) Close() { v.checker.close() }

func (v *Verifier) remember(token string, accepted *verdict) {
	// The token is a slice of a whole request head, which must not be kept alive.
	v.accepted.Set(strings.Clone(token), accepted)
}

// weigh estimates the bytes that remembering a token takes.
func weigh(token string, accepted *verdict) uint32 {
	const perToken, perClaim, perValue = 512, 80, 24
	size := perToken + len(token)
	for name, values := range accepted.claims {
		size += perClaim + len(name)
		for _, value := range values {
			size += perValue + len(value)
		}
	}
	return uint32(min(size, memoryBytes))
}
