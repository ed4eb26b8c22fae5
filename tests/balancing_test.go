package tests

import (
	"net/http"
	"testing"
)

const (
	roundRobin     = `"LoadBalancerOptions": {"Type": "RoundRobin"}`
	stickySessions = `"LoadBalancerOptions": {"Type": "CookieStickySessions", "Key": "sid"}`
)

func threeBackends(t *testing.T, handler http.HandlerFunc) []*backend {
	return []*backend{newBackend(t, "a", handler), newBackend(t, "b", handler), newBackend(t, "c", handler)}
}

func TestBalancers_RotateAndPin(t *testing.T) {
	onEachEngine(t, func(t *testing.T, f *fixture) {
		all := threeBackends(t, nil)
		g := f.serve(routes(routeToAll("/first", all, `"LoadBalancerOptions": {}`), routeToAll("/round", all, roundRobin),
			routeToAll("/sticky", all, stickySessions), routeToAll("/sibling", all, stickySessions)))
		wantEqual(t, "no balancer", g.answeredBy(3, "/first"), "aaa")
		wantEqual(t, "rotation", g.answeredBy(6, "/round"), "abcabc")
		shares := map[string]int{}
		for _, got := range g.getTogether(30, "/round")() {
			shares[got.Header.Get(backendHeader)]++
		}
		wantEqual(t, "shares of concurrent requests", [3]int{shares["a"], shares["b"], shares["c"]}, [3]int{10, 10, 10})

		wantEqual(t, "first session", g.answeredBy(3, "/sticky", "Cookie: sid=1"), "aaa")
		wantEqual(t, "second session", g.answeredBy(3, "/sticky", "Cookie: theme=dark; sid=2"), "bbb")
		wantEqual(t, "no session", g.answeredBy(3, "/sticky"), "cab")
		wantEqual(t, "second session on a route to the same addresses", g.answeredBy(1, "/sibling", "Cookie: sid=2"), "b")
	})
}

func TestLeastConnection_CountsOpenSockets(t *testing.T) {
	onEachEngine(t, func(t *testing.T, f *fixture) {
		all := threeBackends(t, func(w http.ResponseWriter, r *http.Request) {
			if r.Header.Get("Upgrade") != "" {
				echoSocket(w, r)
			}
		})
		g := f.serve(routes(routeToAll("/least", all, `"LoadBalancerOptions": {"Type": "leastconnection"}`)))
		first := g.socket("/least")
		g.socket("/least").wantEcho("hello")
		wantEqual(t, "while a and b are busy", g.answeredBy(1, "/least"), "c")
		check(t, first.CloseNow())
		g.waitRouted("/least", all[0])
	})
}
