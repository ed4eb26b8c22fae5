package tests

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"os"
	"strings"
	"sync"
	"testing"
	"time"
)

// wire is a backend's end of a connection, for what net/http would not answer.
type wire struct {
	*net.TCPConn
	reader *bufio.Reader
	served int // requests before the present one
}

func (w *wire) send(text string) { _, _ = io.WriteString(w.TCPConn, text) }

func (w *wire) hangUp() { _ = w.Close() }

func (w *wire) reset() {
	_ = w.SetLinger(0)
	w.hangUp()
}

// stall waits until the gateway hangs up or sends more.
func (w *wire) stall() { _, _ = w.reader.Peek(1) }

// newScriptedBackend calls script for each request, and closes no connection by itself
// until hangUp closes all that are open.
func newScriptedBackend(t *testing.T, script func(w *wire, r *http.Request)) (b *backend, hangUp func()) {
	t.Helper()
	ln, err := net.ListenTCP("tcp", net.TCPAddrFromAddrPort(netip.MustParseAddrPort(anyPort)))
	check(t, err)
	var open sync.Map
	serve := func(w *wire) {
		defer open.Delete(w)
		defer w.hangUp()
		for ; ; w.served++ {
			r, err := http.ReadRequest(w.reader)
			if err != nil {
				return
			}
			script(w, r)
			if _, err := io.Copy(io.Discard, r.Body); err != nil {
				return
			}
		}
	}
	go func() {
		for {
			conn, err := ln.AcceptTCP()
			if err != nil {
				return
			}
			w := &wire{TCPConn: conn, reader: bufio.NewReader(conn)}
			open.Store(w, true)
			go serve(w)
		}
	}()
	hangUp = func() {
		for w := range open.Range {
			w.(*wire).hangUp()
		}
	}
	t.Cleanup(func() {
		_ = ln.Close()
		hangUp()
	})
	return &backend{name: "scripted", scheme: "http", addr: netip.MustParseAddrPort(ln.Addr().String())}, hangUp
}

// idHeader names a request, and is repeated in its reply.
const idHeader = "X-Id"

// bodyOf is the body of the request with an ID, and of its reply. Sizes vary from a few bytes to several buffers.
func bodyOf(id string) string {
	sum := 0
	for _, c := range id {
		sum += int(c)
	}
	return strings.Repeat(id+";", []int{2, 20, 200, 4000}[sum%4])
}

// requestHead writes a head; each header is "Name: value".
func requestHead(method, target, id string, headers ...string) string {
	return strings.Join(append([]string{method + " " + target + " HTTP/1.1", "Host: a", idHeader + ": " + id}, headers...), "\r\n") + "\r\n\r\n"
}

func replyHead(status, id string, headers ...string) string {
	return strings.Join(append([]string{"HTTP/1.1 " + status, idHeader + ": " + id}, headers...), "\r\n") + "\r\n\r\n"
}

const inChunks = "Transfer-Encoding: chunked"

func lengthOf(body string) string { return fmt.Sprint("Content-Length: ", len(body)) }

func chunk(data string) string { return fmt.Sprintf("%x\r\n%s\r\n", len(data), data) }

func getFor(target, id string) string { return requestHead(http.MethodGet, target, id) }

func postFor(target, id string) string {
	return requestHead(http.MethodPost, target, id, lengthOf(bodyOf(id))) + bodyOf(id)
}

func replyFor(id string) string { return replyHead("200 OK", id, lengthOf(bodyOf(id))) + bodyOf(id) }

// outcome is what a client saw: one of these, a status other than 200, or a description of something worse.
type outcome string

const (
	whole    outcome = "its own reply"
	cut      outcome = "the start of its own reply, then a broken connection"
	hungUpOn outcome = "a closed connection"
	gone     outcome = "nothing, as it left"
)

// caller is a client for use on any goroutine. It keeps its connection while it can, and never repeats a request.
type caller struct {
	addr   string
	conn   *net.TCPConn
	reader *bufio.Reader
	err    error // of the last dial
}

// send leaves it to receive to notice a failure.
func (c *caller) send(text string) {
	if c.conn == nil {
		var conn net.Conn
		if conn, c.err = net.DialTimeout("tcp", c.addr, patience); c.err != nil {
			return
		}
		c.conn, c.reader = conn.(*net.TCPConn), bufio.NewReader(conn)
	}
	_ = c.conn.SetDeadline(time.Now().Add(patience))
	_, _ = io.WriteString(c.conn, text)
}

func (c *caller) leave() outcome {
	if c.conn != nil {
		_ = c.conn.Close()
		c.conn = nil
	}
	return gone
}

func (c *caller) ask(request, id string) outcome {
	c.send(request)
	return c.receive(id)
}

// receive reads the reply to the request with an ID.
func (c *caller) receive(id string) outcome {
	if c.conn == nil {
		return outcome(fmt.Sprint("no connection: ", c.err))
	}
	response, err := http.ReadResponse(c.reader, nil)
	if err != nil {
		c.leave()
		if _, reset := errors.AsType[*net.OpError](err); errors.Is(err, io.ErrUnexpectedEOF) || reset && !errors.Is(err, os.ErrDeadlineExceeded) {
			return hungUpOn
		}
		return outcome(err.Error())
	}
	body, err := io.ReadAll(response.Body)
	if err != nil || response.Close {
		c.leave()
	}
	ownProblem := response.Header.Get("Content-Type") == "application/problem+json"
	switch from := response.Header.Get(idHeader); {
	case from != id && !ownProblem:
		return outcome(fmt.Sprintf("a %d meant for %q", response.StatusCode, from))
	case errors.Is(err, os.ErrDeadlineExceeded):
		return "a body that never ends"
	case response.StatusCode != http.StatusOK:
		return outcome(fmt.Sprint(response.StatusCode))
	case err == nil && string(body) == bodyOf(id):
		return whole
	case err != nil && strings.HasPrefix(bodyOf(id), string(body)):
		return cut
	}
	return outcome(fmt.Sprintf("%d wrong bytes (%.40q) and error %v", len(body), body, err))
}

// metric returns the value of a series. One that this system lacks is zero.
func (g *gateway) metric(series string) float64 {
	g.client.t.Helper()
	return seriesIn(g.admin.get("/metrics").body, series)
}

func seriesIn(metrics, series string) (value float64) {
	_, rest, _ := strings.Cut(metrics, "\n"+series+" ")
	_, _ = fmt.Sscan(rest, &value)
	return value
}

// holdings are what a gateway must give back.
type holdings struct{ goroutines, descriptors float64 }

func (h holdings) String() string {
	return fmt.Sprintf("%.0f goroutines, %.0f descriptors", h.goroutines, h.descriptors)
}

func (g *gateway) holdings() holdings {
	g.client.t.Helper()
	metrics := g.admin.get("/metrics").body
	return holdings{seriesIn(metrics, "go_goroutines"), seriesIn(metrics, "process_open_fds")}
}

// waitReleased waits until the gateway holds no more than it did. A scrape
// counts some of its own goroutines and descriptors, and not always the same number.
func (g *gateway) waitReleased(before holdings) (now holdings) {
	g.client.t.Helper()
	const scrape = 2
	for deadline := time.Now().Add(patience); ; time.Sleep(20 * pollInterval) {
		if now = g.holdings(); now.goroutines <= before.goroutines+scrape && now.descriptors <= before.descriptors+scrape {
			return now
		}
		if time.Now().After(deadline) {
			g.client.t.Fatalf("the gateway began with %v and still holds %v", before, now)
		}
	}
}
