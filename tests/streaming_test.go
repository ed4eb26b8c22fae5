package tests

import (
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/coder/websocket"
)

var socketHandshake = []string{
	"Connection: Upgrade", "Upgrade: websocket",
	"Sec-WebSocket-Version: 13", "Sec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==",
}

func TestStream_DeliversTheHeadAndEachEventAtOnce(t *testing.T) {
	onEachEngine(t, func(t *testing.T, f *fixture) {
		feed := newFeed()
		g := f.serve(routes(everythingTo(newBackend(t, "feed", feed.serve))))
		stream := g.open(g.request(http.MethodGet, "/", nil))
		feed.wantDelivers(t, stream, "one")
		feed.wantDelivers(t, stream, "two")
		close(feed.events)
		wantEqual(t, "the rest", readReply(t, "the stream", stream).body, "")
	})
}

func TestStream_IsCancelledWhenTheClientLeaves(t *testing.T) {
	onEachEngine(t, func(t *testing.T, f *fixture) {
		feed := newFeed()
		g := f.serve(routes(everythingTo(newBackend(t, "feed", feed.serve))))
		stream := g.open(g.request(http.MethodGet, "/", nil))
		feed.wantDelivers(t, stream, "one")
		check(t, stream.Body.Close())
		receive(t, "the stream to be cancelled", feed.cancelled)
	})
}

func TestStream_FlowsBothWaysAtOnce(t *testing.T) {
	onEachEngine(t, func(t *testing.T, f *fixture) {
		g := f.serve(routes(everythingTo(newBackend(t, "b", func(w http.ResponseWriter, r *http.Request) {
			controller := http.NewResponseController(w)
			_ = controller.EnableFullDuplex()
			for controller.Flush() == nil {
				if _, err := io.CopyN(w, io.LimitReader(r.Body, 1), 1); err != nil {
					return
				}
			}
		}))))
		conn := g.raw("POST / HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\n\r\n1\r\na\r\n")
		stream, err := http.ReadResponse(conn.reader, nil)
		check(t, err)
		wantNext(t, stream, "a")
		conn.write("1\r\nb\r\n")
		wantNext(t, stream, "b")
		conn.write("0\r\n\r\n")
		wantEqual(t, "the rest", readReply(t, "the stream", stream).body, "")
	})
}

func TestStream_OutlivesTheTimeout(t *testing.T) {
	onEachEngine(t, func(t *testing.T, f *fixture) {
		feed := newFeed()
		g := f.serve(routesWithGlobal(`"Timeout": 2`,
			route("/feed", "/", newBackend(t, "feed", feed.serve)),
			route("/socket", "/", newBackend(t, "socket", echoSocket)),
			route("/slow", "/", newBackend(t, "slow", newHeldCall().serve)),
		))
		stream, socket := g.open(g.request(http.MethodGet, "/feed", nil)), g.socket("/socket")
		g.get("/slow").wantStatus(http.StatusServiceUnavailable) // so the timeout has passed for all three
		feed.wantDelivers(t, stream, "late")
		socket.wantEcho("late")
	})
}

func TestWebSocket_PassesSubprotocolMessagesAndCloseCode(t *testing.T) {
	onEachEngine(t, func(t *testing.T, f *fixture) {
		plain, secure := newBackend(t, "plain", echoSocket), newTLSBackend(t, "secure", echoSocket)
		plain.scheme, secure.scheme = "ws", "wss"
		g := f.serve(routes(
			route("/plain", "/hub", plain),
			route("/secure", "/hub", secure, `"DangerousAcceptAnyServerCertificateValidator": true`),
		))
		for _, b := range []*backend{plain, secure} {
			socket := g.socket("/"+b.name+"?room=7", "chat.v1", socketSubprotocol)
			wantEqual(t, "target", b.calls()[0].target, "/hub?room=7")
			wantEqual(t, "subprotocol", socket.Subprotocol(), socketSubprotocol)
			socket.wantEcho("hello")
			socket.wantEcho(strings.Repeat("long ", 50_000))

			ctx := patientContext(t)
			check(t, socket.Write(ctx, websocket.MessageText, []byte(goodbyeMessage)))
			_, _, err := socket.Read(ctx)
			wantEqual(t, "close status", websocket.CloseStatus(err), goodbyeStatus)
		}
	})
}

func TestWebSocket_ClosesTheBackendWhenTheClientVanishes(t *testing.T) {
	onEachEngine(t, func(t *testing.T, f *fixture) {
		ended := make(chan struct{})
		g := f.serve(routes(everythingTo(newBackend(t, "b", func(w http.ResponseWriter, r *http.Request) {
			defer close(ended)
			echoSocket(w, r)
		}))))
		socket := g.socket("/")
		socket.wantEcho("hello")
		check(t, socket.CloseNow())
		receive(t, "the backend's end to close", ended)
	})
}

func TestWebSocket_RelaysARefusedHandshake(t *testing.T) {
	onEachEngine(t, func(t *testing.T, f *fixture) {
		b := newBackend(t, "b", func(w http.ResponseWriter, _ *http.Request) {
			http.Error(w, "sign in first", http.StatusUnauthorized)
		})
		b.scheme = "ws"
		g := f.serve(routes(everythingTo(b)))
		wantEqual(t, "handshake", g.get("/", socketHandshake...).wantStatus(http.StatusUnauthorized).body, "sign in first\n")
		wantEqual(t, "plain request", g.get("/").wantStatus(http.StatusUnauthorized).body, "sign in first\n")
	})
}
