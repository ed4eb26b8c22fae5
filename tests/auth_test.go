package tests

import (
	"crypto/ed25519"
	"encoding/base64"
	"fmt"
	"maps"
	"net/http"
	"testing"
	"time"

	"github.com/coder/websocket"
	"github.com/golang-jwt/jwt/v5"
)

const needsToken = `"AuthenticationOptions": {"AuthenticationProviderKey": "Bearer"}`

// issuer is an OpenID Connect provider with one key.
type issuer struct {
	*backend
	t   *testing.T
	key ed25519.PrivateKey
}

func newIssuer(t *testing.T) *issuer {
	t.Helper()
	public, private, err := ed25519.GenerateKey(nil)
	check(t, err)
	pages := http.NewServeMux()
	pages.HandleFunc("/.well-known/openid-configuration", func(w http.ResponseWriter, r *http.Request) {
		_, _ = fmt.Fprintf(w, `{"issuer": "http://%s", "jwks_uri": "http://%[1]s/keys"}`, r.Host)
	})
	pages.Handle("/keys", answering(http.StatusOK, fmt.Sprintf(
		`{"keys": [{"kty": "OKP", "crv": "Ed25519", "use": "sig", "kid": "k1", "x": %q}]}`, base64.RawURLEncoding.EncodeToString(public))))
	return &issuer{backend: newBackend(t, "issuer", pages.ServeHTTP), t: t, key: private}
}

// token signs valid claims, with the given ones laid over them.
func (i *issuer) token(claims jwt.MapClaims) string {
	i.t.Helper()
	all := jwt.MapClaims{"iss": i.server.URL, "aud": "shop", "sub": "u1", "exp": time.Now().Add(time.Hour).Unix()}
	maps.Copy(all, claims)
	token := jwt.NewWithClaims(jwt.SigningMethodEdDSA, all)
	token.Header["kid"] = "k1"
	signed, err := token.SignedString(i.key)
	check(i.t, err)
	return signed
}

func (i *issuer) header(claims jwt.MapClaims) string {
	i.t.Helper()
	return "Authorization: Bearer " + i.token(claims)
}

func providerAt(authority *backend) string {
	return fmt.Sprintf(`"AuthenticationProviders": {"Bearer": {"Authority": "http://%s", "Audience": "shop"}}`, authority.addr)
}

func TestAuth_AdmitsOnlyTheIssuersTokens(t *testing.T) {
	onEachEngine(t, func(t *testing.T, f *fixture) {
		login, b := newIssuer(t), newBackend(t, "b", nil)
		g := f.serve(routesWithGlobal(providerAt(login.backend),
			route("/orders", "/", b, `"AuthenticationOptions": {"AuthenticationProviderKeys": ["Bearer"], "AllowedScopes": ["read", "admin"]}`),
			route("/users/{id}", "/", b, needsToken, `"RouteClaimsRequirement": {"sub": "{id}", "role": "staff"}`)))

		for _, header := range []string{
			"Accept: */*", "Authorization: Bearer nonsense",
			newIssuer(t).header(jwt.MapClaims{"iss": login.server.URL, "scope": "read"}),
			login.header(jwt.MapClaims{"scope": "read", "iss": "https://other.example"}),
			login.header(jwt.MapClaims{"scope": "read", "aud": "other"}),
			login.header(jwt.MapClaims{"scope": "read", "exp": time.Now().Add(-time.Hour).Unix()}),
		} {
			wantContains(t, "challenge", g.get("/orders", header).wantProblem(http.StatusUnauthorized).Header.Get("WWW-Authenticate"), "Bearer")
		}
		staff := login.header(jwt.MapClaims{"scope": "reader write", "role": []string{"user", "staff"}})
		g.get("/orders", staff).wantProblem(http.StatusForbidden)
		g.get("/users/u2", staff).wantProblem(http.StatusForbidden)
		g.get("/users/u1", login.header(nil)).wantProblem(http.StatusForbidden)
		wantEqual(t, "calls for refused requests", len(b.calls()), 0)

		g.get("/users/u1", staff).wantFrom(b)
		reader := login.header(jwt.MapClaims{"scope": "openid read"})
		wantHeaders(t, g.get("/orders", reader).wantFrom(b).header, reader)
	})
}

func TestAuth_PutsClaimsInPlaceOfTheClientsValues(t *testing.T) {
	onEachEngine(t, func(t *testing.T, f *fixture) {
		login, b := newIssuer(t), newBackend(t, "b", nil)
		g := f.serve(routesWithGlobal(providerAt(login.backend), route("/me", "/users/{user}/profile", b, needsToken,
			`"AddClaimsToRequest": {"id": "Claims[sub] > value[1] > |"}`,
			`"AddHeadersToRequest": {"X-User": "Claims[id] > value", "X-Roles": "Claims[role] > value"}`,
			`"AddQueriesToRequest": {"tenant": "Claims[tenant] > value"}`,
			`"ChangeDownstreamPathTemplate": {"user": "Claims[id] > value"}`)))
		token := login.header(jwt.MapClaims{"sub": "local|a/b", "role": []string{"user", "staff"}, "tenant": "r&d"})
		sent := g.get("/me?TENANT=forged&page=2", token, "X-User: forged").wantFrom(b)
		wantEqual(t, "target", sent.target, "/users/a%2Fb/profile?page=2&tenant=r%26d")
		wantHeaders(t, sent.header, "X-User: a/b", "X-Roles: user,staff")
		g.get("/me", login.header(jwt.MapClaims{"sub": "local|a", "role": "user"})).wantProblem(http.StatusForbidden)
	})
}

func TestAuth_GuardsAWebSocketHandshake(t *testing.T) {
	onEachEngine(t, func(t *testing.T, f *fixture) {
		login, chat := newIssuer(t), newBackend(t, "chat", echoSocket)
		g := f.serve(routesWithGlobal(providerAt(login.backend),
			everythingTo(chat, needsToken, `"AddHeadersToRequest": {"X-User": "Claims[sub] > value"}`)))
		g.get("/chat", "Connection: Upgrade", "Upgrade: websocket", "Sec-WebSocket-Version: 13",
			"Sec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==").wantProblem(http.StatusUnauthorized)
		wantEqual(t, "calls without a token", len(chat.calls()), 0)

		conn, _, err := websocket.Dial(patientContext(t), "ws://"+g.addr+"/chat", &websocket.DialOptions{
			HTTPClient: &http.Client{Transport: g.transport},
			HTTPHeader: http.Header{"Authorization": {"Bearer " + login.token(nil)}},
		})
		check(t, err)
		defer func() { _ = conn.CloseNow() }()
		socket{Conn: conn, t: t}.wantEcho("hello")
		wantHeaders(t, chat.calls()[0].header, "X-User: u1")
	})
}

func TestAuth_AnUnreachableProviderClosesOnlyItsRoutes(t *testing.T) {
	onEachEngine(t, func(t *testing.T, f *fixture) {
		dead, b := newDeadBackend(t), newBackend(t, "b", nil)
		g := f.serve(routesWithGlobal(providerAt(dead), route("/closed", "/", b, needsToken), route("/open", "/", b)))
		g.get("/closed", newIssuer(t).header(jwt.MapClaims{"iss": "http://" + dead.addr.String()})).wantProblem(http.StatusUnauthorized)
		g.get("/open").wantFrom(b)
		wantEqual(t, "downstream calls", len(b.calls()), 1)
	})
}
