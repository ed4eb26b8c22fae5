package provider

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/rsa"
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/MicahParks/jwkset"
	"github.com/golang-jwt/jwt/v5"
	"go.uber.org/goleak"

	"github.com/margay-gateway/margay/config"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const (
	epoch  = 1_800_000_000
	secret = "a shared sécret of thirty-two bytes"
)

var rsaKey = sync.OnceValue(func() *rsa.PrivateKey { return must(rsa.GenerateKey(rand.Reader, 2048)) })

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// subject is a verifier whose clock starts at epoch.
type subject struct {
	*Verifier
	t       testing.TB
	elapsed atomic.Int64
}

func newSubject(t testing.TB, settings config.Provider) *subject {
	s := &subject{t: t}
	s.Verifier = New(&settings, Options{Now: func() time.Time { return time.Unix(epoch, s.elapsed.Load()) }})
	t.Cleanup(s.Close)
	return s
}

func (s *subject) advance(d time.Duration) { s.elapsed.Add(int64(d)) }

func (s *subject) expect(accepted bool, what, token string) {
	s.t.Helper()
	if claims, err := s.Verify(s.t.Context(), token); (err == nil) != accepted || (claims != nil) != accepted {
		s.t.Errorf("%s: claims %v, error %v; want accepted = %t", what, claims, err, accepted)
	}
}

func (s *subject) published() *publishedKeys { return s.checker.(*jwtChecker).keys.(*publishedKeys) }

// refresh completes a fetch that begins after the call.
func (s *subject) refresh() {
	for _, mayStart := range []func() bool{never, always} {
		if done := s.published().join(mayStart); done != nil {
			<-done
		}
	}
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(30 * time.Second); !holds(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("never happened: " + what)
		}
	}
}

// sign makes a token that expires an hour after epoch, unless claims say otherwise.
func sign(method jwt.SigningMethod, key any, kid string, claims jwt.MapClaims) string {
	all := jwt.MapClaims{"exp": epoch + 3600}
	for name, value := range claims {
		all[name] = value
	}
	token := jwt.NewWithClaims(method, all)
	if kid != "" {
		token.Header["kid"] = kid
	}
	return must(token.SignedString(key))
}

func signText(header, body string) string {
	signed := segment.EncodeToString([]byte(header)) + "." + segment.EncodeToString([]byte(body))
	return signed + "." + segment.EncodeToString(must(jwt.SigningMethodHS256.Sign(signed, []byte(secret))))
}

type signer struct {
	kid string
	key ed25519.PrivateKey
}

func newSigner(kid string) signer {
	seed := make([]byte, ed25519.SeedSize)
	copy(seed, kid)
	return signer{kid, ed25519.NewKeyFromSeed(seed)}
}

func (s signer) token(claims jwt.MapClaims) string {
	return sign(jwt.SigningMethodEdDSA, s.key, s.kid, claims)
}

func (s signer) jwk() jwkset.JWKMarshal { return jwkOf(s.kid, s.key.Public()) }

func jwkOf(kid string, public any) jwkset.JWKMarshal {
	return must(jwkset.NewJWKFromKey(public, jwkset.JWKOptions{Metadata: jwkset.JWKMetadataOptions{KID: kid}})).Marshal()
}

func keysReply(keys ...jwkset.JWKMarshal) http.HandlerFunc {
	return reply(http.StatusOK, string(must(json.Marshal(jwkset.JWKSMarshal{Keys: keys}))))
}

func reply(status int, body string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.WriteHeader(status)
		_, _ = io.WriteString(w, body)
	}
}

// endpoint is a server that counts calls and can change its answer.
type endpoint struct {
	*httptest.Server
	calls   atomic.Int64
	handler atomic.Pointer[http.HandlerFunc]
}

func newEndpoint(t *testing.T, handler http.HandlerFunc) *endpoint {
	e := &endpoint{}
	e.answer(handler)
	e.Server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		e.calls.Add(1)
		(*e.handler.Load())(w, r)
	}))
	t.Cleanup(e.Close)
	return e
}

func (e *endpoint) answer(handler http.HandlerFunc) { e.handler.Store(&handler) }
