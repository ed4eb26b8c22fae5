package tests

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
	"net/http"
	"os"
	"strings"
	"sync/atomic"
	"testing"
	"time"
)

// newCannedBackend answers each path with its text, and keeps the connection open.
func newCannedBackend(t *testing.T, replies map[string]string) *backend {
	b, _ := newScriptedBackend(t, func(w *wire, r *http.Request) { w.send(replies[r.URL.Path]) })
	return b
}

func TestRouting_TakesTemplatesAndValuesAsText(t *testing.T) {
	onEachEngine(t, func(t *testing.T, f *fixture) {
		b := newBackend(t, "b", nil)
		g := f.serve(routes(
			route("/odata/$metadata.(v1)/{item-id}", "/$1.(x)/{item-id}", b),
			route("/inner/v{version}x/of/{rest}", "/{version}/at/{rest}", b),
			route("/user/{id}", "/p/{id}", b),
			route("/fixed", "/p?first=1", b),
			route("/all?{query}", "/p?{query}", b),
			route("/file?name={name}", "/files/{name}", b),
			route("/find/{term}", "/search?q={term}", b),
		))
		for target, want := range map[string]string{
			"/odata/$metadata.(v1)/$0.*":    "/$1.(x)/$0.*",
			"/inner/v2x/of/a/b":             "/2/at/a/b",
			"/INNER/VBetaX/OF/":             "/Beta/at/",
			"/user/a%2Fb%3Fc%2520+d":        "/p/a%2Fb%3Fc%2520+d",
			"/user/a[0]&b;c//d":             "/p/a[0]&b;c//d",
			"/user/./x/../7":                "/p/7",
			"/user/7?valid=1&id=2&id2=3&e=": "/p/7?valid=1&id2=3&e=",
			"/fixed?b=2&a=1":                "/p?first=1&b=2&a=1",
			"/all?a=1&a=1&b":                "/p?a=1&a=1&b",
			"/file?name=a?b/c%2Fd%20":       "/files/a%3Fb%2Fc%2Fd%20",
			"/find/a%26b&c%20":              "/search?q=a%26b%26c%20",
		} {
			wantEqual(t, target, g.get(target).wantFrom(b).target, want)
		}
		g.get("/odata/$metadataX(v1)/7").wantProblem(http.StatusNotFound)
		g.get("/inner/v2/3x/of/a").wantProblem(http.StatusNotFound)
	})
}

func TestProxy_NeitherDecompressesNorRemembersCookies(t *testing.T) {
	onEachEngine(t, func(t *testing.T, f *fixture) {
		var packed bytes.Buffer
		packer := gzip.NewWriter(&packed)
		_, _ = io.WriteString(packer, "hats")
		check(t, packer.Close())
		b := newBackend(t, "b", func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Encoding", "gzip")
			w.Header().Set("Set-Cookie", "session=1")
			_, _ = w.Write(packed.Bytes())
		})
		g := f.serve(routes(everythingTo(b)))
		for range 2 {
			got := g.send(http.MethodPost, "/", "untyped")
			wantHeaders(t, got.wantFrom(b).header, "Cookie: ", "Accept-Encoding: ", "Content-Type: ", "User-Agent: ")
			wantHeaders(t, got.Header, "Content-Encoding: gzip")
			wantEqual(t, "body", got.body, packed.String())
		}
	})
}

func TestProxy_PassesLongReplyHeadersUpToTheLimit(t *testing.T) {
	onEachEngine(t, func(t *testing.T, f *fixture) {
		token := strings.Repeat("t", 100<<10)
		g := f.serve(routes(everythingTo(newCannedBackend(t, map[string]string{
			"/short":    replyHead("200 OK", "caf\xe9", lengthOf("")),
			"/long":     replyHead("200 OK", "caf\xe9", lengthOf(""), "X-Token: "+token),
			"/too-long": replyHead("200 OK", "", lengthOf(""), "X-Token: "+strings.Repeat(token, 3)),
		}))))
		wantHeaders(t, g.get("/short").Header, idHeader+": caf\xe9")
		got := g.get("/long").wantStatus(http.StatusOK)
		wantHeaders(t, got.Header, idHeader+": caf\xe9")
		wantEqual(t, "the long header is intact", got.Header.Get("X-Token") == token, true)
		g.get("/too-long").wantProblem(http.StatusBadGateway)
	})
}

func TestProxy_KeepsInterimRepliesApartAndDropsHopByHopHeadersFromBoth(t *testing.T) {
	onEachEngine(t, func(t *testing.T, f *fixture) {
		hops := []string{"Connection: X-Hop", "X-Hop: 1", "Keep-Alive: timeout=5", "Proxy-Authenticate: Basic", "Upgrade: h2c"}
		b := newCannedBackend(t, map[string]string{
			"/": replyHead("103 Early Hints", "hint", hops...) + replyHead("200 OK", "final", append(hops, lengthOf(""))...),
		})
		g := f.serve(routes(everythingTo(b, `"CorsOptions": {"AllowedOrigins": ["https://app.test"]}`)))
		conn := g.raw(requestHead(http.MethodGet, "/", "", "Origin: https://app.test"))
		dropped := []string{"Connection: ", "X-Hop: ", "Keep-Alive: ", "Proxy-Authenticate: ", "Upgrade: "}
		wantHeaders(t, conn.reply().wantStatus(http.StatusEarlyHints).Header, append(dropped, idHeader+": hint")...)
		wantHeaders(t, conn.reply().wantStatus(http.StatusOK).Header,
			append(dropped, idHeader+": final", "Access-Control-Allow-Origin: https://app.test")...)
	})
}

func TestProxy_LeavesFormsUnparsed(t *testing.T) {
	onEachEngine(t, func(t *testing.T, f *fixture) {
		b := newBackend(t, "b", nil)
		g := f.serve(routes(everythingTo(b)))
		for kind, body := range map[string]string{
			"application/x-www-form-urlencoded": "b=2&a=%zz;a=+",
			"multipart/form-data; boundary=x":   "preamble\r\n--x\r\ncontent-disposition: form-data; name=a\r\n\r\nnever closed",
		} {
			got := g.send(http.MethodPost, "/", body, "Content-Type: "+kind)
			wantHeaders(t, got.wantFrom(b).header, "Content-Type: "+kind)
			wantEqual(t, kind, got.body, body)
		}
	})
}

func TestProxy_WaitsForNoBodyThatABodilessReplyAnnounces(t *testing.T) {
	onEachEngine(t, func(t *testing.T, f *fixture) {
		b, _ := newScriptedBackend(t, func(w *wire, r *http.Request) {
			if id := r.Header.Get(idHeader); id == "next" {
				w.send(replyFor(id))
			} else {
				w.send(replyHead(r.URL.Path[1:]+" Bodiless", id, r.Header.Get("X-Framing")))
			}
		})
		c := &caller{addr: f.serve(routes(everythingTo(b))).addr}
		defer c.leave()
		for _, framing := range []string{"Content-Length: 5", inChunks} {
			for status, method := range map[int]string{200: http.MethodHead, 204: http.MethodGet, 304: http.MethodGet} {
				c.send(requestHead(method, fmt.Sprint("/", status), "bodiless", "X-Framing: "+framing))
				check(t, c.err)
				response, err := http.ReadResponse(c.reader, &http.Request{Method: method})
				check(t, err)
				wantEqual(t, "status", response.StatusCode, status)
				wantEqual(t, fmt.Sprint("after a ", status, " with ", framing), getting(c, "/", "next"), whole)
			}
		}
	})
}

func TestProxy_SendsOneFramingOfAReplyThatHasTwo(t *testing.T) {
	onEachEngine(t, func(t *testing.T, f *fixture) {
		g := f.serve(routes(everythingTo(newCannedBackend(t, map[string]string{
			"/": replyHead("200 OK", "", "Content-Length: 2", inChunks) + chunk("ha") + chunk("ts") + chunk(""),
		}))))
		wantEqual(t, "body", g.get("/").body, "hats")
		text, err := io.ReadAll(g.raw(requestHead(http.MethodGet, "/", "", "Connection: close")))
		check(t, err)
		wantEqual(t, "framing headers", bytes.Count(text, []byte("Content-Length"))+bytes.Count(text, []byte("Transfer-Encoding")), 1)
	})
}

func TestStream_OfAnyTypeAndFramingFlowsPieceByPiece(t *testing.T) {
	onEachEngine(t, func(t *testing.T, f *fixture) {
		pieces := make(chan string)
		defer close(pieces)
		b, _ := newScriptedBackend(t, func(w *wire, _ *http.Request) {
			for piece := <-pieces; piece != ""; piece = <-pieces {
				w.send(piece)
			}
			w.hangUp()
		})
		g := f.serve(routes(everythingTo(b)))
		for _, sent := range [][3]string{
			{replyHead("200 OK", "chunks", inChunks, "Connection: close"), chunk("one"), chunk("two") + chunk("")},
			{replyHead("200 OK", "until close"), "one", "two"},
		} {
			conn := g.raw(getFor("/", ""))
			pieces <- sent[0]
			stream, err := http.ReadResponse(conn.reader, nil)
			check(t, err)
			pieces <- sent[1]
			wantNext(t, stream, "one")
			pieces <- sent[2]
			pieces <- ""
			wantEqual(t, "the rest", readReply(t, "the stream", stream).body, "two")
		}
	})
}

// HTTP/1.0 has no chunks, so a body of unknown length ends with its connection.
func TestErrors_ABodyCutShortResetsAnHTTP10Client(t *testing.T) {
	onEachEngine(t, func(t *testing.T, f *fixture) {
		g := f.serve(routes(
			route("/cut", "/", newBackend(t, "cut", replyRaw(halfChunkedReply("7")))),
			route("/whole", "/", newBackend(t, "whole", replyRaw(halfChunkedReply("7")+chunk("")))),
		))
		g.raw("GET /whole HTTP/1.0\r\n\r\n").reply().wantStatus(http.StatusOK)
		if text, err := io.ReadAll(g.raw("GET /cut HTTP/1.0\r\n\r\n")); err == nil {
			t.Errorf("the reply ended as if it were complete: %.200q", text)
		}
	})
}

func TestPool_RepeatsAnIdempotentRequestThatAKeptConnectionLost(t *testing.T) {
	onEachEngine(t, func(t *testing.T, f *fixture) {
		var lost atomic.Int64
		b, _ := newScriptedBackend(t, func(w *wire, r *http.Request) {
			if w.served == 0 {
				w.send(replyFor(r.Header.Get(idHeader)))
				return
			}
			lost.Add(1)
			w.hangUp()
		})
		g := f.serve(routes(everythingTo(b)))
		for _, method := range []string{http.MethodGet, http.MethodPut, http.MethodDelete, http.MethodOptions} {
			before := lost.Load()
			waitFor(t, "a lost "+method, func() bool {
				g.send(method, "/", "").wantStatus(http.StatusOK)
				return lost.Load() > before
			})
		}
	})
}

func TestPool_NoticesAClosedConnectionBeforeAPostNeedsIt(t *testing.T) {
	onEachEngine(t, func(t *testing.T, f *fixture) {
		b, hangUp := newScriptedBackend(t, func(w *wire, r *http.Request) {
			_, _ = io.Copy(io.Discard, r.Body)
			w.send(replyFor(""))
		})
		other := newBackend(t, "other", nil)
		g := f.serve(routes(route("/other", "/", other), everythingTo(b)))
		for range 3 {
			g.send(http.MethodPost, "/", "pay").wantStatus(http.StatusOK)
			hangUp()
			g.answeredBy(10, "/other") // The gateway has had its turn to see the close.
		}
	})
}

func TestPool_DropsAConnectionThatSaidCloseAndKeepsTheClients(t *testing.T) {
	onEachEngine(t, func(t *testing.T, f *fixture) {
		b, _ := newScriptedBackend(t, func(w *wire, r *http.Request) {
			wantEqual(t, "earlier requests on the connection", w.served, 0)
			id := r.Header.Get(idHeader)
			if id == "until-close" {
				w.send(replyHead("200 OK", id) + bodyOf(id))
				_ = w.CloseWrite()
			} else {
				w.send(replyHead("200 OK", id, "Connection: close", lengthOf(bodyOf(id))) + bodyOf(id))
			}
		})
		conn := f.serve(routes(everythingTo(b))).raw("")
		for _, id := range []string{"said-close", "until-close", "last"} {
			conn.write(getFor("/", id))
			got := conn.reply().wantStatus(http.StatusOK)
			wantEqual(t, id+" is intact", got.body == bodyOf(id), true)
			wantEqual(t, id+" closes the client's connection", got.Close, false)
		}
	})
}

func TestWebSocket_SharesItsRouteWithPlainRequestsAndKeepsItsHeaders(t *testing.T) {
	onEachEngine(t, func(t *testing.T, f *fixture) {
		hub := newBackend(t, "hub", func(w http.ResponseWriter, r *http.Request) {
			if r.Method == http.MethodGet {
				echoSocket(w, r)
			}
		})
		hub.scheme = "ws"
		g := f.serve(routes(everythingTo(hub)))
		g.send(http.MethodPost, "/hub/negotiate", "").wantFrom(hub)
		own := []string{"Cookie: session=1", "Authorization: Bearer t", "X-Tenant: 7"}
		g.raw(requestHead(http.MethodGet, "/hub", "", append(own, socketHandshake...)...)).reply().wantStatus(http.StatusSwitchingProtocols)
		wantHeaders(t, hub.calls()[1].header, own...)
	})
}

func TestReload_HappensOncePerSave(t *testing.T) {
	onEachEngine(t, func(t *testing.T, f *fixture) {
		b := newBackend(t, "b", nil)
		g := f.serve(routes(versionRoute(b, 0)))
		for version := 1; version <= 3; version++ {
			for range 3 {
				f.replace("ocelot.json", routes(versionRoute(b, version)))
				check(t, os.Chmod(f.path("ocelot.json"), 0o600))
				check(t, os.Chtimes(f.path("ocelot.json"), time.Now(), time.Now()))
			}
			g.waitVersion(b, version)
			g.waitLog("reloaded")
		}
		wantEqual(t, "reloads", g.metric(`margay_reloads_total{result="success"}`), 3)
	})
}

func TestReload_NeverTakesAnOldOrMisspeltRoutesKeyInSilence(t *testing.T) {
	onEachEngine(t, func(t *testing.T, f *fixture) {
		b := newBackend(t, "b", nil)
		g := f.serve(object(listed("ReRoutes", versionRoute(b, 1))))
		g.waitLog("loaded", "ReRoutes", "warning")
		g.get("/version").wantFrom(b)
		f.replace("ocelot.json", object(listed("Rotues", versionRoute(b, 2))))
		g.waitUntil("a word about the key", func() bool { return strings.Contains(g.stderr.String(), "Rotues") })
	})
}
