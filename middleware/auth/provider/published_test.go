package provider

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/MicahParks/jwkset"
	"github.com/golang-jwt/jwt/v5"
	"github.com/rs/zerolog"

	"github.com/margay-gateway/margay/config"
)

var first, second = newSigner("first"), newSigner("second")

func TestAuthority_ImpliesTheIssuerThatItsDocumentNames(t *testing.T) {
	keys := newEndpoint(t, keysReply(first.jwk()))
	mux := http.NewServeMux()
	mux.Handle("/tenant/.well-known/openid-configuration", reply(200, fmt.Sprintf(`{"issuer":"urn:named/","jwks_uri":%q}`, keys.URL)))
	authority := newEndpoint(t, mux.ServeHTTP).URL + "/tenant"
	for issuer, settings := range map[string][]config.Provider{
		"urn:named/": {{Authority: authority}, {Authority: authority + "/"}},
		"urn:set":    {{Authority: authority, Issuer: "urn:set"}},
	} {
		for _, each := range settings {
			s := newSubject(t, each)
			for _, named := range []string{"urn:named/", "urn:named", "urn:set", authority, ""} {
				s.expect(named == issuer, named, first.token(jwt.MapClaims{"iss": named}))
			}
		}
	}
}

func TestAuthority_NeverFetchesKeysInTheClearUnderHTTPS(t *testing.T) {
	plain := newEndpoint(t, keysReply(first.jwk()))
	mux := http.NewServeMux()
	secure := httptest.NewTLSServer(mux)
	defer secure.Close()
	mux.Handle("/keys", keysReply(first.jwk()))
	mux.Handle("/moved", http.RedirectHandler(plain.URL, http.StatusFound))
	for tenant, keys := range map[string]string{"/good": secure.URL + "/keys", "/plain": plain.URL, "/redirect": secure.URL + "/moved"} {
		mux.Handle(tenant+"/", reply(200, fmt.Sprintf(`{"jwks_uri":%q}`, keys)))
		p := &publishedKeys{settings: &config.Provider{Authority: secure.URL + tenant}, client: newClient(zerolog.Nop()), lifetime: t.Context()}
		p.client.http.Transport = secure.Client().Transport
		if _, err := p.fetch(); (err == nil) != (tenant == "/good") {
			t.Errorf("%s: %v", tenant, err)
		}
	}
	if plain.calls.Load() != 0 {
		t.Error("keys were fetched over http")
	}
}

func TestJWKS_UsesEachKeyOnlyAsPublished(t *testing.T) {
	pinned, encrypting := jwkOf("rsa", rsaKey().Public()), second.jwk()
	pinned.ALG, pinned.X5C, encrypting.USE = jwkset.AlgRS256, []string{"flawed"}, jwkset.UseEnc
	shared := jwkset.JWKMarshal{KTY: jwkset.KtyOct, KID: "oct", K: segment.EncodeToString([]byte(secret))}
	s := newSubject(t, config.Provider{JWKSURI: newEndpoint(t, keysReply(jwkset.JWKMarshal{KTY: "odd"}, shared, pinned, encrypting, first.jwk())).URL})
	s.expect(true, "its alg", sign(jwt.SigningMethodRS256, rsaKey(), "rsa", nil))
	s.expect(true, "no kid", signer{"", first.key}.token(nil))
	s.expect(false, "another alg", sign(jwt.SigningMethodPS256, rsaKey(), "rsa", nil))
	s.expect(false, "another key's kid", signer{"rsa", first.key}.token(nil))
	s.expect(false, "an encryption key", second.token(nil))
	s.expect(false, "a published secret", sign(jwt.SigningMethodHS256, []byte(secret), "oct", nil))
}

func TestRotation_WorksAtOnceAndRetiresTheOldKey(t *testing.T) {
	for _, next := range []signer{second, {"", second.key}} {
		keys := newEndpoint(t, keysReply(first.jwk()))
		s := newSubject(t, config.Provider{JWKSURI: keys.URL})
		s.expect(true, "before", first.token(nil))
		keys.answer(keysReply(next.jwk()))
		var clients sync.WaitGroup
		for range 32 {
			clients.Go(func() { s.expect(true, "the new key", next.token(nil)) })
		}
		clients.Wait()
		s.expect(false, "the removed key", first.token(nil))
	}
}

func TestRotation_IsNoticedWithoutTraffic(t *testing.T) {
	keys := newEndpoint(t, keysReply(first.jwk()))
	s := newSubject(t, config.Provider{JWKSURI: keys.URL})
	s.expect(true, "before", first.token(nil))
	before := s.published().current()
	if s.refresh(); s.published().current() != before {
		t.Error("unchanged keys made the verifier forget its tokens")
	}
	keys.answer(keysReply(second.jwk()))
	if !s.published().next.Reset(0) {
		t.Error("no refresh was scheduled")
	}
	eventually(t, "the refresh", func() bool { return s.published().current() != before })
	s.expect(false, "the removed key", first.token(nil))
}

func TestJunkKeyIDs_DoNotHammerTheProvider(t *testing.T) {
	keys := newEndpoint(t, keysReply(first.jwk()))
	s := newSubject(t, config.Provider{JWKSURI: keys.URL})
	for i := range 100 {
		s.expect(false, "junk", signer{strconv.Itoa(i), second.key}.token(nil))
	}
	if calls := keys.calls.Load(); calls > 1+demandBurst {
		t.Errorf("%d fetches", calls)
	}
	keys.answer(keysReply(second.jwk()))
	s.advance(demandInterval)
	s.expect(true, "a rotation after the flood", second.token(nil))
}

func TestBadReply_KeepsTheLastKeys(t *testing.T) {
	keys := newEndpoint(t, keysReply(first.jwk()))
	s := newSubject(t, config.Provider{JWKSURI: keys.URL})
	s.refresh()
	for name, handler := range map[string]http.HandlerFunc{
		"500": reply(500, ""), "html": reply(200, "<html>"), "empty": keysReply(), "null": reply(200, "null"),
		"unusable": reply(200, `{"keys":[1,null,{"kty":"RSA"}]}`),
		"huge":     keysReply(second.jwk(), jwkset.JWKMarshal{KID: strings.Repeat("x", maxReplyBytes)}),
		"cut":      func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) },
	} {
		keys.answer(handler)
		s.refresh()
		s.expect(true, name, first.token(jwt.MapClaims{"sub": name}))
	}
}

func TestOutageAtStart_AdmitsNobodyAndHealsByItself(t *testing.T) {
	t.Parallel()
	keys := newEndpoint(t, reply(503, ""))
	s := newSubject(t, config.Provider{JWKSURI: keys.URL})
	s.expect(false, "during the outage", first.token(nil))
	keys.answer(keysReply(first.jwk()))
	eventually(t, "recovery", func() bool { return s.published().current() != nil })
	s.expect(true, "after it", first.token(nil))
}

func TestSilentProvider_HoldsUpNeitherNewNorRequestsNorClose(t *testing.T) {
	t.Parallel()
	s := newSubject(t, config.Provider{Authority: newEndpoint(t, func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() }).URL})
	gone, leave := context.WithCancel(t.Context())
	leave()
	if _, err := s.Verify(gone, first.token(nil)); err == nil {
		t.Error("a client that left was let in")
	}
	s.expect(false, "a client that waits", first.token(nil))
}

func TestClose_KeepsTheKeysAndStopsFetching(t *testing.T) {
	keys := newEndpoint(t, keysReply(first.jwk()))
	s := newSubject(t, config.Provider{JWKSURI: keys.URL})
	s.refresh()
	s.Close()
	before := keys.calls.Load()
	s.expect(true, "a known key", first.token(nil))
	s.expect(false, "an unknown key", second.token(nil))
	if keys.calls.Load() != before {
		t.Error("a closed verifier fetched keys")
	}
}
