package tests

import (
	"fmt"
	"io"
	"net/http"
	"testing"

	"github.com/golang-jwt/jwt/v5"
)

func TestCORS_AnswersPreflightsAndMarksRefusals(t *testing.T) {
	onEachEngine(t, func(t *testing.T, f *fixture) {
		login := newIssuer(t)
		b := newBackend(t, "b", func(w http.ResponseWriter, _ *http.Request) { w.Header().Set("Access-Control-Allow-Origin", "*") })
		g := f.serve(routesWithGlobal(providerAt(login.backend)+`, "CorsOptions": {"AllowedOrigins": ["https://*.app.test"], "AllowCredentials": true}`,
			prefixed("/orders", at(b), `"UpstreamHttpMethod": ["PUT"]`, needsToken, `"CorsOptions": {"AllowedHeaders": ["Authorization"], "MaxAge": "1m"}`),
			prefixed("/orders", at(b), `"UpstreamHttpMethod": ["GET"], "CacheOptions": {"TtlSeconds": 600}`),
			prefixed("/off", at(b), `"CorsOptions": {"Disabled": true}`)))
		const origin, allowed = "Origin: https://eu.app.test", "Access-Control-Allow-Origin: https://eu.app.test"

		preflight := g.send(http.MethodOptions, "/orders", "", origin, "Access-Control-Request-Method: PUT").wantStatus(http.StatusNoContent)
		wantHeaders(t, preflight.Header, allowed, "Access-Control-Allow-Methods: PUT", "Access-Control-Allow-Headers: Authorization",
			"Access-Control-Max-Age: 60", "Access-Control-Allow-Credentials: true")
		g.send(http.MethodOptions, "/orders", "", origin, "Access-Control-Request-Method: DELETE").wantStatus(http.StatusNotFound)
		refusal := g.send(http.MethodPut, "/orders", "", origin, "Access-Control-Request-Method: PUT").wantStatus(http.StatusUnauthorized)
		wantHeaders(t, refusal.Header, allowed, "Vary: Origin")
		wantEqual(t, "calls so far", len(b.calls()), 0)

		wantHeaders(t, g.get("/orders", origin).Header, allowed, "Vary: Origin")
		for _, other := range []string{"https://app.test", "https://eu.app.test.other.test", "http://eu.app.test", "null"} {
			wantHeaders(t, g.get("/orders", "Origin: "+other).wantStatus(http.StatusOK).Header, "Access-Control-Allow-Origin: ", "Vary: Origin")
		}
		g.send(http.MethodOptions, "/off", "", origin, "Access-Control-Request-Method: PUT").wantFrom(b)
	})
}

func TestExternalAuth_DecidesAndAloneNamesTheUser(t *testing.T) {
	onEachEngine(t, func(t *testing.T, f *fixture) {
		b := newBackend(t, "b", func(w http.ResponseWriter, r *http.Request) {
			_, _ = io.WriteString(w, r.Header.Get("X-User"))
			returnBody(w, r)
		})
		judge := newBackend(t, "judge", func(w http.ResponseWriter, r *http.Request) {
			switch key := r.Header.Get("X-Key"); key {
			case "":
				http.Redirect(w, r, "/login", http.StatusFound)
			case "broken":
				http.Error(w, "out of order", http.StatusInternalServerError)
			case "guest":
			default:
				w.Header().Set("X-User", key)
			}
		})
		dead := fmt.Sprintf(`"Url": "http://%s"`, newDeadBackend(t).addr)
		g := f.serve(routesWithGlobal(fmt.Sprintf(`"ExternalAuthOptions": {"Url": "%s/check", "CopyHeaders": ["x-user"]}`, judge.server.URL),
			prefixed("/orders", at(b), `"ExternalAuthOptions": {"FailOpen": true}`),
			prefixed("/cached", at(b), `"CacheOptions": {"TtlSeconds": 600}`),
			prefixed("/closed", at(b), section("ExternalAuthOptions", dead)),
			prefixed("/open", at(b), section("ExternalAuthOptions", dead, `"FailOpen": true`))))
		const claimed = "X-User: admin"

		got := g.send(http.MethodPost, "/orders/x/../7?a=b", "+body", "X-Key: u1", claimed, "Host: shop.test", "X-Forwarded-Uri: /public")
		wantEqual(t, "user and body", got.body, "u1+body")
		asked := judge.calls()[0]
		wantEqual(t, "question", fmt.Sprint(asked.method, " ", asked.target, " ", asked.length), "GET /check 0")
		wantHeaders(t, asked.header, "X-Forwarded-Method: POST", "X-Forwarded-Uri: /orders/7?a=b", "X-Forwarded-Host: shop.test")
		wantHeaders(t, g.get("/orders", "X-Key: guest", claimed).wantFrom(b).header, "X-User: ")
		wantHeaders(t, g.get("/open", claimed).wantFrom(b).header, "X-User: ")
		wantHeaders(t, g.get("/orders").wantStatus(http.StatusFound).Header, "Location: /login")
		wantEqual(t, "refusal", g.get("/orders", "X-Key: broken").wantStatus(http.StatusInternalServerError).body, "out of order\n")
		g.get("/closed").wantProblem(http.StatusServiceUnavailable)
		wantEqual(t, "two users of a cached route", g.get("/cached", "X-Key: u1").body+g.get("/cached", "X-Key: u2").body, "u1u2")
	})
}

func TestIdentityLists_BelieveOnlyATrustedProxy(t *testing.T) {
	onEachEngine(t, func(t *testing.T, f *fixture) {
		b := newBackend(t, "b", nil)
		config := func(proxy string) string {
			return routesWithGlobal(fmt.Sprintf(`"TrustedProxies": [%q], "ListAuthOptions": {"Header": "X-Id", "Deny": ["CN=retired"]}`, proxy),
				prefixed("/few", at(b), `"ListAuthOptions": {"Allow": ["CN=billing", "CN=retired"]}`), prefixed("/most", at(b)))
		}
		g := f.serve(config("127.0.0.1"))
		g.get("/few", "X-Id: CN=billing").wantFrom(b)
		g.get("/most").wantFrom(b)
		for _, headers := range [][]string{nil, {"X-Id: CN=retired"}, {"X-Id: CN=other"}, {"X-Id: CN=billing", "X-Id: CN=retired"}} {
			g.get("/few", headers...).wantProblem(http.StatusForbidden)
		}
		g.get("/most", "X-Id: CN=retired").wantProblem(http.StatusForbidden)
		g.get("/most", "X-Id: CN=retired", "Connection: keep-alive, x-id").wantProblem(http.StatusForbidden)

		f.replace("ocelot.json", config("10.0.0.1"))
		waitFor(t, "the header to be disbelieved", func() bool { return g.get("/few", "X-Id: CN=billing").StatusCode == http.StatusForbidden })
		wantHeaders(t, g.get("/most", "X-Id: CN=billing").wantFrom(b).header, "X-Id: ")
	})
}

func TestSoftAuth_PassesStrangersWithoutClaims(t *testing.T) {
	onEachEngine(t, func(t *testing.T, f *fixture) {
		login, b := newIssuer(t), newBackend(t, "b", nil)
		g := f.serve(routesWithGlobal(providerAt(login.backend)+`, "AuthenticationOptions": {"AuthenticationProviderKeys": ["Bearer"], "Enforce": false}`,
			prefixed("/feed", at(b), `"AddHeadersToRequest": {"X-User": "Claims[sub] > value"}, "AddQueriesToRequest": {"user": "Claims[sub] > value"}`),
			prefixed("/scoped", at(b), `"AuthenticationOptions": {"AllowedScopes": ["read"]}`),
			prefixed("/staff", at(b), `"RouteClaimsRequirement": {"role": "staff"}`),
			prefixed("/ruled", at(b), `"AccessRules": [{"Action": "Allow", "Match": {"Claims": [{"Name": "role", "Exact": "staff"}]}}]`),
			prefixed("/hidden", at(b), `"AuthenticationOptions": {"Enforce": true, "EnforceResponseCode": 404}`)))

		known := g.get("/feed?user=admin", login.header(nil), "X-User: admin").wantFrom(b)
		wantEqual(t, "known user", known.target+" "+known.header.Get("X-User"), "/feed?user=u1 u1")
		staff := jwt.MapClaims{"role": "staff", "scope": "read"}
		for _, stranger := range []string{"Accept: */*", newIssuer(t).header(staff)} {
			got := g.get("/feed?User=admin&page=2", stranger, "X-User: admin").wantFrom(b)
			wantEqual(t, "stranger", got.target+" "+got.header.Get("X-User"), "/feed?page=2 ")
			for path, status := range map[string]int{"/scoped": 403, "/staff": 403, "/ruled": 403, "/hidden": 404} {
				g.get(path, stranger).wantStatus(status)
				g.get(path, login.header(staff)).wantFrom(b)
			}
		}
	})
}

func TestAudit_LogsEachRequestWithoutItsCredentials(t *testing.T) {
	onEachEngine(t, func(t *testing.T, f *fixture) {
		b := newBackend(t, "b", func(w http.ResponseWriter, r *http.Request) {
			w.Header().Set("Set-Cookie", "sid=hunter2")
			w.Header().Set("Location", "/back?page=2#access_token=hunter2")
			returnBody(w, r)
		})
		g := f.serve(routesWithGlobal(`"AuditOptions": {"EmitFullResponse": true, "MaxBodyBytes": 48}`,
			prefixed("/login", at(b), `"UpstreamHeaderTransform": {"X-Partner": "hunter2"}`),
			prefixed("/shut", at(b), `"AccessRules": [{"Action": "Deny"}]`)))

		const body = `{"user": "u1", "access_token": "hunter2hunter2hunter2", "past": "the limit"}`
		got := g.send(http.MethodPost, "/login?page=2&access_token=hunter2&api%5Fkey=hunter2", body, "X-Note: kept", "Authorization: Basic hunter2",
			"Cookie: sid=hunter2", "X-Api-Key: hunter2", "Referer: https://app.test/?password=hunter2")
		wantEqual(t, "reply", got.body, body)
		wantContains(t, "event", g.waitLog("audit", "/login"), "page=2", "kept", "u1", `"status":200`, `"truncated":true`)
		g.send(http.MethodPost, "/login", "scope=read&access_token=hunter2")
		g.waitLog("audit", "scope=read")
		g.get("/shut", "Authorization: Bearer hunter2").wantStatus(http.StatusForbidden)
		g.waitLog("audit", "/shut", `"status":403`)
		wantNone(t, "log", g.printed(), "hunter2", "the limit")
	})
}
