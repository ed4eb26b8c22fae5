package tests

import (
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"
)

func wantAddressHidden(t *testing.T, r reply, b *backend) {
	t.Helper()
	for _, secret := range []string{b.addr.Addr().String(), fmt.Sprint(b.addr.Port())} {
		if strings.Contains(r.body, secret) {
			t.Errorf("%s: the body gives %s away: %s", r.to, secret, r.body)
		}
	}
}

func TestErrors_AFailedDownstreamGives502(t *testing.T) {
	onEachEngine(t, func(t *testing.T, f *fixture) {
		backends := map[string]*backend{
			"/refuses":  newDeadBackend(t),
			"/hangs-up": newBackend(t, "mute", replyRaw("")),
			"/babbles":  newBackend(t, "babbler", replyRaw("this is not HTTP\r\n\r\n")),
		}
		var list []string
		for path, b := range backends {
			list = append(list, route(path, "/", b))
		}
		g := f.serve(routes(list...))
		for path, b := range backends {
			wantAddressHidden(t, g.get(path).wantProblem(http.StatusBadGateway), b)
			g.waitLog("request failed", `"status":502`, path)
		}
	})
}

func TestErrors_ATimeoutGives503AndCancelsTheCall(t *testing.T) {
	onEachEngine(t, func(t *testing.T, f *fixture) {
		held := newHeldCall()
		b := newBackend(t, "slow", held.serve)
		g := f.serve(routes(everythingTo(b, `"Timeout": 1`)))
		wantAddressHidden(t, g.get("/").wantProblem(http.StatusServiceUnavailable), b)
		receive(t, "the call to be cancelled", held.cancelled)
		g.waitLog("request failed", `"status":503`)
	})
}

func TestErrors_AClientThatLeavesCancelsTheCallAndLogs499(t *testing.T) {
	onEachEngine(t, func(t *testing.T, f *fixture) {
		held := newHeldCall()
		g := f.serve(routes(everythingTo(newBackend(t, "slow", held.serve))))
		conn := g.raw("GET / HTTP/1.1\r\nHost: a\r\n\r\n")
		receive(t, "the call", held.arrived)
		check(t, conn.Close())
		receive(t, "the call to be cancelled", held.cancelled)
		g.waitLog("request failed", `"status":499`)
	})
}

func TestErrors_ABackendsOwnErrorIsPassedOn(t *testing.T) {
	onEachEngine(t, func(t *testing.T, f *fixture) {
		g := f.serve(routes(everythingTo(newBackend(t, "b", func(w http.ResponseWriter, _ *http.Request) {
			http.Error(w, "out of hats", http.StatusServiceUnavailable)
		}))))
		wantEqual(t, "body", g.get("/").wantStatus(http.StatusServiceUnavailable).body, "out of hats\n")
	})
}

func TestErrors_ABodyCutShortNeverLooksComplete(t *testing.T) {
	onEachEngine(t, func(t *testing.T, f *fixture) {
		b := newBackend(t, "b", replyRaw("HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n4\r\nhalf\r\n"))
		g := f.serve(routes(everythingTo(b)))
		response, err := g.transport.RoundTrip(g.request(http.MethodGet, "/", nil))
		var body []byte
		if err == nil {
			body, err = io.ReadAll(response.Body)
		}
		if err == nil || !strings.HasPrefix("half", string(body)) {
			t.Errorf("got body %q and error %v, want a broken connection and nothing added", body, err)
		}
		wantEqual(t, "calls", len(b.calls()), 1)
	})
}

func TestErrors_AFaultyRequestIsTheClientsError(t *testing.T) {
	onEachEngine(t, func(t *testing.T, f *fixture) {
		g := f.serve(routes(everythingTo(newBackend(t, "b", nil))))
		for name, c := range map[string]struct {
			request string
			want    int
		}{
			"no host":        {"GET / HTTP/1.1\r\n\r\n", 400},
			"two hosts":      {"GET / HTTP/1.1\r\nHost: a\r\nHost: b\r\n\r\n", 400},
			"two lengths":    {"POST / HTTP/1.1\r\nHost: a\r\nContent-Length: 1\r\nContent-Length: 2\r\n\r\nab", 400},
			"bad chunk size": {"POST / HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\n\r\nzz\r\n", 400},
			"long target":    {"GET /" + strings.Repeat("a", 17<<10) + " HTTP/1.1\r\nHost: a\r\n\r\n", 414},
			"long head":      {"GET / HTTP/1.1\r\nHost: a\r\nCookie: " + strings.Repeat("a", 80<<10) + "\r\n\r\n", 431},
		} {
			wantEqual(t, name, g.raw(c.request).reply().StatusCode, c.want)
		}
	})
}
