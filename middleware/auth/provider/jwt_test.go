package provider

import (
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"fmt"
	"reflect"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/margay-gateway/margay/config"
	"github.com/margay-gateway/margay/config/match"
)

func TestKey_AcceptsOnlyItsOwnFamily(t *testing.T) {
	ec, ed := must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader)), newSigner("ed")
	tokens := map[string][]string{
		"secret":  {sign(jwt.SigningMethodHS256, []byte(secret), "", nil), sign(jwt.SigningMethodHS512, []byte(secret), "any", nil)},
		"rsa":     {sign(jwt.SigningMethodRS256, rsaKey(), "", nil), sign(jwt.SigningMethodPS384, rsaKey(), "any", nil)},
		"ecdsa":   {sign(jwt.SigningMethodES256, ec, "", nil)},
		"ed25519": {ed.token(nil)},
		"forged": {
			sign(jwt.SigningMethodNone, jwt.UnsafeAllowNoneSignatureType, "", nil),
			sign(jwt.SigningMethodHS256, []byte{0}, "", nil), // HMAC pads, so this is the empty key
			sign(jwt.SigningMethodHS256, must(x509.MarshalPKIXPublicKey(rsaKey().Public())), "", nil),
			sign(jwt.SigningMethodHS256, []byte(ed.key[32:]), "", nil),
			newSigner("stranger").token(nil), "", "..", "a.b.c", ed.token(nil) + ".",
		},
	}
	for name, settings := range map[string]config.Provider{
		"secret": {SigningKey: secret}, "rsa": {PublicKey: rsaKey().Public()},
		"ecdsa": {PublicKey: ec.Public()}, "ed25519": {PublicKey: ed.key.Public()}, "no key": {},
	} {
		s := newSubject(t, settings)
		for family, list := range tokens {
			for i, token := range list {
				s.expect(family == name, name+" given "+family+" "+strconv.Itoa(i), token)
			}
		}
	}
}

func TestJWT_ChecksDatesIssuerAndAudience(t *testing.T) {
	s := newSubject(t, config.Provider{SigningKey: secret, Issuer: "us", Audiences: []string{"a", "b"}})
	for _, c := range []struct {
		claim    string
		value    any
		accepted bool
	}{
		{"exp", epoch - 299, true}, {"exp", epoch - 300, false}, {"exp", epoch + 0.5, true}, {"exp", 1e300, true},
		{"exp", nil, false}, {"exp", 0, false}, {"exp", -1e300, false}, {"exp", "soon", false},
		{"nbf", epoch + 300, true}, {"nbf", epoch + 301, false}, {"nbf", 1e300, false}, {"nbf", "now", false},
		{"iss", "US", false}, {"iss", nil, false}, {"iss", []string{"us", "them"}, false},
		{"aud", []string{"x", "b"}, true}, {"aud", "x", false}, {"aud", nil, false},
	} {
		claims := jwt.MapClaims{"iss": "us", "aud": "a"}
		claims[c.claim] = c.value
		s.expect(c.accepted, fmt.Sprint(c), sign(jwt.SigningMethodHS256, []byte(secret), "", claims))
	}
}

func TestJWT_ReadsHeaderAndBodyStrictly(t *testing.T) {
	s := newSubject(t, config.Provider{SigningKey: secret})
	s.expect(true, ".NET's name for HS256", signText(`{"alg":"http://www.w3.org/2001/04/xmldsig-more#hmac-sha256"}`, `{"exp":2e9}`))
	s.expect(false, "crit", signText(`{"alg":"HS256","crit":["x"]}`, `{"exp":2e9}`))
	for _, body := range []string{`{}`, `null`, `[]`, `{"EXP":2e9}`} {
		s.expect(false, body, signText(`{"alg":"HS256"}`, body))
	}
}

func TestClaims_AreTextAsWritten(t *testing.T) {
	got, err := newSubject(t, config.Provider{SigningKey: secret}).Verify(t.Context(), signText(`{"alg":"HS256"}`,
		`{"exp": 2e9, "sub": 12345678901234567890, "s": "\u00e9<", "blank": "", "b": false, "gone": null, "none": [ ],
		  "list": [ "a", 1.50, null, [ 1, 2 ] ], "object": { "z": 1.0, "a": "< >" }}`))
	want := match.Claims{
		"exp": {"2e9"}, "sub": {"12345678901234567890"}, "s": {"é<"}, "blank": {""}, "b": {"false"},
		"list": {"a", "1.50", "[1,2]"}, "object": {`{"z":1.0,"a":"< >"}`},
	}
	if err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %v, %v; want %v", got, err, want)
	}
}

func TestMemory_EndsWhenTheTokenExpires(t *testing.T) {
	s := newSubject(t, config.Provider{SigningKey: secret})
	token := sign(jwt.SigningMethodHS256, []byte(secret), "", nil)
	s.expect(true, "new", token)
	s.advance(time.Hour + leeway - time.Second)
	if allocations := testing.AllocsPerRun(100, func() { s.expect(true, "remembered", token) }); allocations > 0 {
		t.Errorf("a remembered token takes %v allocations", allocations)
	}
	s.advance(time.Second)
	s.expect(false, "expired", token)
}

func TestMemory_IsBounded(t *testing.T) {
	const size = 1 << 18
	m := newMemory(time.Now)
	for i := range 2 * memoryBytes / size {
		m.remember(strconv.Itoa(i)+strings.Repeat("x", size), &verdict{})
	}
	m.verdicts.CleanUp()
	if kept := m.verdicts.EstimatedSize(); kept == 0 || kept > memoryBytes/size {
		t.Errorf("kept %d tokens of %d bytes", kept, size)
	}
}

func BenchmarkVerify_RepeatedRS256(b *testing.B) {
	v := New(&config.Provider{PublicKey: rsaKey().Public()}, Options{})
	token := sign(jwt.SigningMethodRS256, rsaKey(), "k", jwt.MapClaims{"exp": 1e11, "sub": "ann", "scope": "read write"})
	b.ReportAllocs()
	for b.Loop() {
		if _, err := v.Verify(context.Background(), token); err != nil {
			b.Fatal(err)
		}
	}
}
