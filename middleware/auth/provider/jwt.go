package provider

import (
	"context"
	"encoding/base64"
	"encoding/json"
	"errors"
	"strings"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/margay-gateway/margay/config/match"
)

var (
	errAlgorithm = errors.New("the token's algorithm is not supported")
	errCritical  = errors.New("the token demands an unsupported extension")
	errNoKeys    = errors.New("the provider's keys are not available")
	errSignature = errors.New("no key verifies the token's signature")
)

// segment has one spelling for each value, so a signature cannot be respelled into a second token.
var segment = base64.RawURLEncoding.Strict()

// dotNetAlgorithms are what .NET writes as alg for SecurityAlgorithms.HmacSha256Signature and its kin.
var dotNetAlgorithms = map[string]jwt.SigningMethod{
	"http://www.w3.org/2001/04/xmldsig-more#hmac-sha256": jwt.SigningMethodHS256,
	"http://www.w3.org/2001/04/xmldsig-more#hmac-sha384": jwt.SigningMethodHS384,
	"http://www.w3.org/2001/04/xmldsig-more#hmac-sha512": jwt.SigningMethodHS512,
	"http://www.w3.org/2001/04/xmldsig-more#rsa-sha256":  jwt.SigningMethodRS256,
	"http://www.w3.org/2001/04/xmldsig-more#rsa-sha384":  jwt.SigningMethodRS384,
	"http://www.w3.org/2001/04/xmldsig-more#rsa-sha512":  jwt.SigningMethodRS512,
}

// signedToken is a JWT taken apart, and not yet trusted.
type signedToken struct {
	method    jwt.SigningMethod
	keyID     string
	payload   payload
	signed    string
	signature []byte
}

// parseToken stands in for jwt.Parser, which learns algorithm names only from a process-wide registry.
func parseToken(text string) (*signedToken, error) {
	parts := strings.SplitN(text, ".", 4)
	if len(parts) != 3 {
		return nil, errMalformed
	}
	var header struct {
		Algorithm string   `json:"alg"`
		KeyID     string   `json:"kid"`
		Critical  []string `json:"crit"`
	}
	var body payload
	signature, err := segment.DecodeString(parts[2])
	if err != nil || !decodeSegment(parts[0], &header) || !decodeSegment(parts[1], &body) {
		return nil, errMalformed
	}
	if len(header.Critical) > 0 {
		return nil, errCritical // RFC 7515, section 4.1.11
	}
	method := jwt.GetSigningMethod(header.Algorithm)
	if method == nil {
		method = dotNetAlgorithms[header.Algorithm]
	}
	if method == nil || method == jwt.SigningMethodNone {
		return nil, errAlgorithm
	}
	return &signedToken{
		method: method, keyID: header.KeyID, payload: body,
		signed: text[:strings.LastIndexByte(text, '.')], signature: signature,
	}, nil
}

func decodeSegment[T any](text string, into *T) bool {
	data, err := segment.DecodeString(text)
	return err == nil && json.Unmarshal(data, into) == nil
}

// jwtChecker accepts JWTs that its keys have signed.
type jwtChecker struct {
	keys      keySource
	audiences []string
	now       func() time.Time
	accepted  memory
}

func (c *jwtChecker) check(ctx context.Context, text string) (match.Claims, error) {
	if claims := c.accepted.recall(text, c.keys.current()); claims != nil {
		return claims, nil
	}
	token, err := parseToken(text)
	if err != nil {
		return nil, err
	}
	keys := c.keys.current()
	accepted, err := c.judge(token, keys)
	if keys == nil || errors.Is(err, errSignature) && keys.mayLackKeyOf(token) {
		c.keys.renew(ctx, func() bool {
			if latest := c.keys.current(); latest != keys {
				keys = latest
				accepted, err = c.judge(token, keys)
			}
			return keys != nil && !errors.Is(err, errSignature)
		})
	}
	if err != nil {
		return nil, err
	}
	c.accepted.remember(text, accepted)
	return accepted.claims, nil
}

// judge looks at the claims first, so that a token meant for a route's next provider
// costs neither a signature check nor a search for its key.
func (c *jwtChecker) judge(token *signedToken, keys *keySet) (*verdict, error) {
	if keys == nil {
		return nil, errNoKeys
	}
	claims, expires, err := token.payload.validate(c.now(), keys.issuer, c.audiences)
	switch {
	case err != nil:
		return nil, err
	case expires.IsZero():
		return nil, errNoExpiry
	case !keys.verifies(token):
		return nil, errSignature
	}
	return &verdict{claims: claims, until: expires.Add(leeway), keys: keys}, nil
}

func (c *jwtChecker) close() { c.keys.close() }
