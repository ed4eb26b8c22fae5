package tests

import (
	"encoding/pem"
	"io"
	"maps"
	"net/http"
	"slices"
	"strings"
	"testing"
)

func headerNames(header http.Header) string {
	return strings.Join(slices.Sorted(maps.Keys(header)), " ")
}

func TestProxy_SendsOnlyEndToEndHeaders(t *testing.T) {
	onEachEngine(t, func(t *testing.T, f *fixture) {
		b := newBackend(t, "b", nil)
		g := f.serve(routes(everythingTo(b)))
		token := strings.Repeat("t", 20<<10)
		got := g.get("/", "Connection: X-Hop", "X-Hop: 1", "Keep-Alive: timeout=5", "X-Name: caf\xe9", "X-Token: "+token).wantFrom(b)
		wantEqual(t, "names", headerNames(got.header), "X-Forwarded-For X-Forwarded-Host X-Forwarded-Proto X-Name X-Token")
		wantEqual(t, "Host", got.host, b.addr.String())
		wantEqual(t, "X-Name", got.header.Get("X-Name"), "caf\xe9")
		wantEqual(t, "the long header is intact", got.header.Get("X-Token") == token, true)
		wantEqual(t, "body length", got.length, 0)
	})
}

func TestProxy_RelaysAReplyAsItCame(t *testing.T) {
	onEachEngine(t, func(t *testing.T, f *fixture) {
		g := f.serve(routes(everythingTo(newBackend(t, "b", replyRaw("HTTP/1.1 302 Found\r\n"+
			"Location: /elsewhere\r\nSet-Cookie: a=1\r\nSet-Cookie: b=2\r\n"+
			"Connection: X-Hop\r\nX-Hop: 1\r\n\r\n<html>until close")))))
		got := g.get("/").wantStatus(http.StatusFound)
		got.Header.Del("Date")
		got.Header.Del("Content-Length")
		wantEqual(t, "names", headerNames(got.Header), "Location Set-Cookie")
		wantEqual(t, "cookies", strings.Join(got.Header.Values("Set-Cookie"), "|"), "a=1|b=2")
		wantEqual(t, "body", got.body, "<html>until close")
	})
}

func TestProxy_KeepsBodiesAndTheirLength(t *testing.T) {
	onEachEngine(t, func(t *testing.T, f *fixture) {
		b := newBackend(t, "b", nil)
		g := f.serve(routes(everythingTo(b)))
		for _, method := range []string{http.MethodPost, http.MethodGet, http.MethodDelete} {
			for _, body := range []string{"", "a=1&b=%zz", strings.Repeat("\x00\r\n\xff-", 100_000)} {
				got := g.send(method, "/", body)
				wantEqual(t, method+" length", got.wantFrom(b).length, int64(len(body)))
				wantEqual(t, method+" body is intact", got.body == body, true)
			}
		}
	})
}

func TestProxy_EndsBodilessRepliesAtTheirHead(t *testing.T) {
	onEachEngine(t, func(t *testing.T, f *fixture) {
		b := newBackend(t, "b", func(w http.ResponseWriter, r *http.Request) {
			if r.Method == http.MethodDelete {
				w.WriteHeader(http.StatusNoContent)
			}
			_, _ = io.WriteString(w, "hello")
		})
		g := f.serve(routes(everythingTo(b)))
		wantEqual(t, "length for HEAD", g.send(http.MethodHead, "/", "").ContentLength, 5)
		g.send(http.MethodDelete, "/", "").wantStatus(http.StatusNoContent)
		wantEqual(t, "the next body", g.get("/").body, "hello")
	})
}

func TestProxy_ServesMixedRequestsOnOneConnection(t *testing.T) {
	onEachEngine(t, func(t *testing.T, f *fixture) {
		g := f.serve(routes(everythingTo(newBackend(t, "b", nil))))
		conn := g.raw("POST / HTTP/1.1\r\nHost: a\r\nContent-Length: 3\r\n\r\none" +
			"POST / HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\n\r\n3\r\ntwo\r\n0\r\n\r\n" +
			"POST / HTTP/1.0\r\nHost: a\r\nContent-Length: 5\r\n\r\nthree")
		for _, want := range []string{"one", "two", "three"} {
			wantEqual(t, "body", conn.reply().wantStatus(http.StatusOK).body, want)
		}
	})
}

func TestProxy_AnswersExpectContinue(t *testing.T) {
	onEachEngine(t, func(t *testing.T, f *fixture) {
		g := f.serve(routes(everythingTo(newBackend(t, "b", nil))))
		conn := g.raw("PUT / HTTP/1.1\r\nHost: a\r\nExpect: 100-continue\r\nContent-Length: 3\r\n\r\n")
		got := conn.reply().wantStatus(http.StatusContinue)
		conn.write("hat")
		for got.StatusCode == http.StatusContinue {
			got = conn.reply()
		}
		wantEqual(t, "body", got.wantStatus(http.StatusOK).body, "hat")
	})
}

func TestProxy_DeliversAnAnswerThatComesBeforeTheUploadEnds(t *testing.T) {
	onEachEngine(t, func(t *testing.T, f *fixture) {
		g := f.serve(routes(everythingTo(newBackend(t, "b", func(w http.ResponseWriter, _ *http.Request) {
			w.WriteHeader(http.StatusRequestEntityTooLarge)
		}))))
		g.raw("PUT / HTTP/1.1\r\nHost: a\r\nContent-Length: 100000000\r\n\r\n" + strings.Repeat("a", 16<<10)).
			reply().wantStatus(http.StatusRequestEntityTooLarge)
	})
}

func TestProxy_AcceptsUnencryptedHTTP2(t *testing.T) {
	onEachEngine(t, func(t *testing.T, f *fixture) {
		g := f.serve(routes(everythingTo(newBackend(t, "b", nil))))
		g.transport.Protocols = new(http.Protocols)
		g.transport.Protocols.SetUnencryptedHTTP2(true)
		got := g.send(http.MethodPost, "/", "hat").wantStatus(http.StatusOK)
		wantEqual(t, "protocol", got.Proto, "HTTP/2.0")
		wantEqual(t, "body", got.body, "hat")
	})
}

func TestProxy_ForwardsTrailersBothWays(t *testing.T) {
	onEachEngine(t, func(t *testing.T, f *fixture) {
		g := f.serve(routes(everythingTo(newBackend(t, "b", func(w http.ResponseWriter, r *http.Request) {
			if r.URL.Path == "/announced" {
				w.Header().Set("Trailer", "X-Sum")
			}
			returnBody(w, r)
			_ = http.NewResponseController(w).Flush()
			w.Header().Set(http.TrailerPrefix+"X-Sum", "got "+r.Trailer.Get("X-Sum"))
		}))))
		for _, path := range []string{"/announced", "/unannounced"} {
			got := g.raw("POST " + path + " HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\nTrailer: X-Sum\r\n\r\n" +
				"3\r\nhat\r\n0\r\nX-Sum: 42\r\n\r\n").reply()
			wantEqual(t, path+" body", got.body, "hat")
			wantEqual(t, path+" trailer", got.Trailer.Get("X-Sum"), "got 42")
			wantEqual(t, path+" trailer after no body", g.get(path).Trailer.Get("X-Sum"), "got")
		}
	})
}

func TestPool_ReusesConnections(t *testing.T) {
	onEachEngine(t, func(t *testing.T, f *fixture) {
		const requests = 30
		b := newBackend(t, "b", nil)
		g := f.serve(routes(everythingTo(b)))
		conn := g.raw("")
		peers := map[string]bool{}
		for range requests {
			conn.write("POST / HTTP/1.1\r\nHost: a\r\nContent-Length: 3\r\n\r\nhat")
			peers[conn.reply().wantFrom(b).peer] = true
		}
		// On a busy machine a request can overtake a connection on its way back to the pool.
		if len(peers) > requests/3 {
			t.Errorf("%d requests in turn took %d connections", requests, len(peers))
		}
	})
}

func TestPool_SurvivesABackendClosingIdleConnections(t *testing.T) {
	onEachEngine(t, func(t *testing.T, f *fixture) {
		b := newBackend(t, "b", nil)
		g := f.serve(routes(everythingTo(b)))
		for range 3 {
			g.get("/").wantFrom(b)
			b.server.CloseClientConnections()
		}
	})
}

func TestPool_NeverRepeatsAPostThatMayHaveArrived(t *testing.T) {
	onEachEngine(t, func(t *testing.T, f *fixture) {
		b := newBackend(t, "b", func(_ http.ResponseWriter, r *http.Request) {
			if r.Method == http.MethodPost {
				panic(http.ErrAbortHandler)
			}
		})
		g := f.serve(routes(everythingTo(b)))
		g.get("/").wantFrom(b)
		g.send(http.MethodPost, "/", "pay").wantProblem(http.StatusBadGateway)
		wantEqual(t, "calls", len(b.calls()), 2)
	})
}

func TestHTTPS_TrustsTheSystemRoots(t *testing.T) {
	skipOn(t, "does not read SSL_CERT_FILE", "darwin", "windows")
	onEachEngine(t, func(t *testing.T, f *fixture) {
		b := newTLSBackend(t, "b", nil)
		f.write("roots.pem", string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: b.server.Certificate().Raw})))
		f.env = []string{"SSL_CERT_FILE=" + f.path("roots.pem")}
		g := f.serve(routes(everythingTo(b)))
		wantEqual(t, "body", g.send(http.MethodPost, "/", "hat").wantStatus(http.StatusOK).body, "hat")
	})
}

func TestHTTPS_SkipsCertificateChecksOnlyWhereAsked(t *testing.T) {
	onEachEngine(t, func(t *testing.T, f *fixture) {
		b := newTLSBackend(t, "b", nil)
		g := f.serve(routes(
			route("/lax", "/", b, `"DangerousAcceptAnyServerCertificateValidator": true`),
			route("/strict", "/", b),
		))
		// In this order, an unchecked connection waits in the pool when the strict route needs one.
		g.get("/lax").wantFrom(b)
		wantAddressHidden(t, g.get("/strict").wantProblem(http.StatusBadGateway), b)
		wantEqual(t, "calls", len(b.calls()), 1)
	})
}
