package provider

import (
	"context"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/rsa"
	"encoding/json"
	"slices"

	"github.com/MicahParks/jwkset"
	"github.com/golang-jwt/jwt/v5"

	"github.com/margay-gateway/margay/config"
)

// keySource holds the keys in force.
type keySource interface {
	// current is nil before the first keys, and the same pointer until they change.
	current() *keySet
	// renew looks for newer keys for a bounded time, calling settled after each look.
	renew(ctx context.Context, settled func() bool)
	close()
}

// keySet is immutable.
type keySet struct {
	issuer string // that tokens must name; empty for any
	keys   []key
}

type key struct {
	id        string // empty fits any kid
	algorithm string // empty allows the whole family
	material  jwt.VerificationKey
}

func (s *keySet) verifies(token *signedToken) bool {
	return slices.ContainsFunc(s.keys, func(k key) bool {
		return k.fits(token) && token.method.Verify(token.signed, token.signature, k.material) == nil
	})
}

// mayLackKeyOf reports whether a rotation could explain why a token does not verify.
func (s *keySet) mayLackKeyOf(token *signedToken) bool {
	if _, shared := token.method.(*jwt.SigningMethodHMAC); shared {
		return false // secrets are not published
	}
	return token.keyID == "" || !slices.ContainsFunc(s.keys, func(k key) bool { return k.id == token.keyID })
}

func (k key) fits(token *signedToken) bool {
	if k.id != "" && token.keyID != "" && k.id != token.keyID || k.algorithm != "" && k.algorithm != token.method.Alg() {
		return false
	}
	switch method := token.method.(type) {
	case *jwt.SigningMethodHMAC:
		_, fits := k.material.([]byte)
		return fits
	case *jwt.SigningMethodRSA, *jwt.SigningMethodRSAPSS:
		_, fits := k.material.(*rsa.PublicKey)
		return fits
	case *jwt.SigningMethodECDSA:
		public, fits := k.material.(*ecdsa.PublicKey)
		return fits && public.Params().BitSize == method.CurveBits
	case *jwt.SigningMethodEd25519:
		_, fits := k.material.(ed25519.PublicKey)
		return fits
	}
	return false
}

// signingKeys returns the public signing keys of a JWK Set. An odd entry does not spoil the others.
func signingKeys(entries []json.RawMessage) []key {
	var keys []key
	for _, entry := range entries {
		var jwk jwkset.JWKMarshal
		if json.Unmarshal(entry, &jwk) != nil || jwk.USE != "" && jwk.USE != jwkset.UseSig ||
			len(jwk.KEYOPS) > 0 && !slices.Contains(jwk.KEYOPS, jwkset.KeyOpsVerify) {
			continue
		}
		// Certificates and thumbprints are left out: they add no trust, and a flaw in one would lose the key.
		bare := jwkset.JWKMarshal{KTY: jwk.KTY, CRV: jwk.CRV, X: jwk.X, Y: jwk.Y, N: jwk.N, E: jwk.E}
		if parsed, err := jwkset.NewJWKFromMarshal(bare, jwkset.JWKMarshalOptions{}, jwkset.JWKValidateOptions{}); err == nil {
			keys = append(keys, key{id: jwk.KID, algorithm: jwk.ALG.String(), material: parsed.Key()})
		}
	}
	return keys
}

// fixedKey is a key from the configuration.
type fixedKey struct{ set *keySet }

func newFixedKey(settings *config.Provider) fixedKey {
	only := key{material: settings.PublicKey} // nil fits no token
	if settings.SigningKey != "" {
		only.material = []byte(settings.SigningKey)
	}
	return fixedKey{&keySet{issuer: settings.Issuer, keys: []key{only}}}
}

func (f fixedKey) current() *keySet                 { return f.set }
func (fixedKey) renew(context.Context, func() bool) {}
func (fixedKey) close()                             {}
