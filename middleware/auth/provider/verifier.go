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
	"time"

	"github.com/rs/zerolog"

	"github.com/margay-gateway/margay/config"
	"github.com/margay-gateway/margay/config/match"
)

// Options are a verifier's surroundings.
type Options struct {
	// Log hears when the provider stops and starts answering. The zero value is silent.
	Log zerolog.Logger
	// Now is the clock. Nil means time.Now.
	Now func() time.Time
}

// Verifier checks the tokens of one provider. It is safe for concurrent use.
type Verifier struct{ checker checker }

type checker interface {
	check(ctx context.Context, token string) (match.Claims, error)
	close()
}

// New returns at once; keys that must be fetched arrive in the background.
// Settings without a key source reject every token.
func New(settings *config.Provider, o Options) *Verifier {
	if o.Now == nil {
		o.Now = time.Now
	}
	o.Log = o.Log.With().Str("provider", settings.Name).Logger()
	accepted := newMemory(o.Now)
	if settings.IntrospectionURL != "" {
		return &Verifier{&introspector{settings: settings, now: o.Now, accepted: accepted, client: newClient(o.Log)}}
	}
	var keys keySource = newFixedKey(settings)
	if settings.Authority != "" || settings.JWKSURI != "" {
		keys = newPublishedKeys(settings, o)
	}
	return &Verifier{&jwtChecker{keys: keys, audiences: settings.Audiences, now: o.Now, accepted: accepted}}
}

// Verify returns the claims of a token that the provider vouches for. They are shared: do not change them.
func (v *Verifier) Verify(ctx context.Context, token string) (match.Claims, error) {
	return v.checker.check(ctx, token)
}

// Close stops background work. Verify still works afterwards, with the last keys.
func (v *Verifier) Close() { v.checker.close() }
