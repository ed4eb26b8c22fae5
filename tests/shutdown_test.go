package tests

import (
	"io"
	"net/http"
	"syscall"
	"testing"
)

func TestShutdown_FailsReadinessAndFinishesOpenRequests(t *testing.T) {
	onEachEngine(t, func(t *testing.T, f *fixture) {
		held := newHeldCall()
		slow, quick := newBackend(t, "slow", held.serve), newBackend(t, "quick", nil)
		g := f.serve(routes(
			route("/slow", "/", slow),
			route("/quick", "/", quick),
			route("/socket", "/", newBackend(t, "socket", echoSocket)),
		))
		g.admin.get("/readyz").wantStatus(http.StatusOK)
		idle := g.raw("GET /quick HTTP/1.1\r\nHost: a\r\n\r\n")
		idle.reply().wantFrom(quick)
		socket := g.socket("/socket")
		pending := g.raw("GET /slow HTTP/1.1\r\nHost: a\r\n\r\n")
		receive(t, "the slow call", held.arrived)

		g.signal(syscall.SIGTERM)
		g.admin.waitStatus("/readyz", http.StatusServiceUnavailable)
		g.admin.get("/healthz").wantStatus(http.StatusOK)
		_, err := idle.reader.ReadByte()
		wantEqual(t, "reading the idle connection", err, io.EOF)

		close(held.release)
		pending.reply().wantFrom(slow)
		socket.wantEcho("still open")
		check(t, socket.CloseNow())
		g.wantExit(0)
	})
}

func TestShutdown_CutsWhatOutlastsTheDrain(t *testing.T) {
	onEachEngine(t, func(t *testing.T, f *fixture) {
		feed := newFeed()
		g := f.serve(routes(everythingTo(newBackend(t, "feed", feed.serve))), "--drain", "100ms")
		stream := g.open(g.request(http.MethodGet, "/", nil))
		feed.wantDelivers(t, stream, "one")

		g.signal(syscall.SIGTERM)
		g.wantExit(0)
		if _, err := io.ReadAll(stream.Body); err == nil {
			t.Error("the stream ended as if it were complete")
		}
	})
}
