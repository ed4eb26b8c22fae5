package tests

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"
	"time"
)

// gateway is a serving margay. Its own methods talk to the main listener.
type gateway struct {
	*process
	*client
	admin *client
}

// startGateway runs a command that serves, and waits until it listens.
func (f *fixture) startGateway(args ...string) *gateway {
	f.t.Helper()
	p := f.start("", args...)
	var addresses struct{ Listen, Admin string }
	check(f.t, json.Unmarshal([]byte(p.waitLog("listening")), &addresses))
	return &gateway{process: p, client: newClient(f.t, addresses.Listen), admin: newClient(f.t, addresses.Admin)}
}

// client sends requests to one address. It adds no headers, follows no
// redirects and leaves targets as they are written. A header is "Name: value".
type client struct {
	t         *testing.T
	addr      string
	transport *http.Transport
}

func newClient(t *testing.T, addr string) *client {
	transport := &http.Transport{DisableCompression: true, MaxIdleConnsPerHost: 16, ResponseHeaderTimeout: patience}
	t.Cleanup(transport.CloseIdleConnections)
	return &client{t: t, addr: addr, transport: transport}
}

func (c *client) request(method, target string, body io.Reader, headers ...string) *http.Request {
	c.t.Helper()
	request, err := http.NewRequestWithContext(c.t.Context(), method, "http://"+c.addr, body)
	check(c.t, err)
	request.URL.Opaque = target
	request.Header["User-Agent"] = nil
	for _, header := range headers {
		if name, value, _ := strings.Cut(header, ": "); name == "Host" {
			request.Host = value
		} else {
			request.Header.Add(name, value)
		}
	}
	return request
}

// open returns as soon as the head of the reply has arrived.
func (c *client) open(request *http.Request) *http.Response {
	c.t.Helper()
	response, err := c.transport.RoundTrip(request)
	check(c.t, err)
	c.t.Cleanup(func() { _ = response.Body.Close() })
	return response
}

func (c *client) send(method, target, body string, headers ...string) reply {
	c.t.Helper()
	response := c.open(c.request(method, target, strings.NewReader(body), headers...))
	return readReply(c.t, fmt.Sprint(method, " ", target, " ", headers), response)
}

func (c *client) get(target string, headers ...string) reply {
	c.t.Helper()
	return c.send(http.MethodGet, target, "", headers...)
}

// waitRouted waits until GET target is answered by the backend.
func (c *client) waitRouted(target string, to *backend) {
	c.t.Helper()
	waitFor(c.t, target+" to reach "+to.name, func() bool { return c.get(target).Header.Get(backendHeader) == to.name })
}

// waitStatus waits until GET target is answered with the status.
func (c *client) waitStatus(target string, status int) {
	c.t.Helper()
	waitFor(c.t, fmt.Sprint(target, " to answer ", status), func() bool { return c.get(target).StatusCode == status })
}

// rawConn is a connection for what net/http would not send.
type rawConn struct {
	net.Conn
	t      *testing.T
	reader *bufio.Reader
}

// raw opens a connection and writes text to it.
func (c *client) raw(text string) *rawConn {
	c.t.Helper()
	conn, err := net.Dial("tcp", c.addr)
	check(c.t, err)
	c.t.Cleanup(func() { _ = conn.Close() })
	check(c.t, conn.SetDeadline(time.Now().Add(patience)))
	raw := &rawConn{Conn: conn, t: c.t, reader: bufio.NewReader(conn)}
	raw.write(text)
	return raw
}

func (c *rawConn) write(text string) {
	c.t.Helper()
	_, err := io.WriteString(c.Conn, text)
	check(c.t, err)
}

// reply reads the next reply, which may be a 1xx.
func (c *rawConn) reply() reply {
	c.t.Helper()
	response, err := http.ReadResponse(c.reader, nil)
	check(c.t, err)
	return readReply(c.t, "raw request", response)
}

// reply is a response that has been read to its end.
type reply struct {
	*http.Response
	t    *testing.T
	to   string // names the request in a failure
	body string
}

func readReply(t *testing.T, to string, response *http.Response) reply {
	t.Helper()
	defer time.AfterFunc(patience, func() { _ = response.Body.Close() }).Stop()
	body, err := io.ReadAll(response.Body)
	if err != nil {
		t.Fatalf("%s: reading the reply: %v", to, err)
	}
	return reply{Response: response, t: t, to: to, body: string(body)}
}

func (r reply) wantStatus(status int) reply {
	r.t.Helper()
	if r.StatusCode != status {
		r.t.Errorf("%s: got status %d, want %d; body: %.200s", r.to, r.StatusCode, status, r.body)
	}
	return r
}

// wantFrom checks for a 200 from the backend, and returns the backend's latest call.
func (r reply) wantFrom(b *backend) call {
	r.t.Helper()
	if from := r.Header.Get(backendHeader); r.StatusCode != http.StatusOK || from != b.name {
		r.t.Fatalf("%s: got status %d from %q, want 200 from %q; body: %.200s", r.to, r.StatusCode, from, b.name, r.body)
	}
	calls := b.calls()
	return calls[len(calls)-1]
}

// wantProblem checks for an answer of the gateway's own, as RFC 9457 lays it out.
func (r reply) wantProblem(status int) reply {
	r.t.Helper()
	r.wantStatus(status)
	wantContains(r.t, r.to+": Content-Type", r.Header.Get("Content-Type"), "application/problem+json")
	var problem struct {
		Title  string
		Status int
	}
	if err := json.Unmarshal([]byte(r.body), &problem); err != nil || problem.Title == "" || problem.Status != status {
		r.t.Errorf("%s: want a problem with a title and status %d, got %q", r.to, status, r.body)
	}
	return r
}
