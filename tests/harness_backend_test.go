package tests

import (
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"slices"
	"sync"
	"testing"
)

// backendHeader names, in a reply, the backend that made it.
const backendHeader = "X-Backend"

// backend is a downstream service that records what it is asked.
type backend struct {
	name   string
	scheme string
	addr   netip.AddrPort
	server *httptest.Server

	mu       sync.Mutex
	recorded []call
}

// call is the head of a request that a backend received.
type call struct {
	method, target, host string
	header               http.Header
	length               int64  // -1 if it was not announced
	peer                 string // the same for calls on one connection
}

// newBackend starts an http backend. A nil handler sends each request's body back.
func newBackend(t *testing.T, name string, handler http.HandlerFunc) *backend {
	b := unstartedBackend(t, name, "http", handler)
	b.server.Start()
	return b
}

// newTLSBackend is newBackend for https, with a certificate that no system trusts.
func newTLSBackend(t *testing.T, name string, handler http.HandlerFunc) *backend {
	b := unstartedBackend(t, name, "https", handler)
	b.server.StartTLS()
	return b
}

func unstartedBackend(t *testing.T, name, scheme string, handler http.HandlerFunc) *backend {
	if handler == nil {
		handler = returnBody
	}
	b := &backend{name: name, scheme: scheme}
	b.server = httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		b.record(r)
		w.Header().Set(backendHeader, name)
		handler(w, r)
	}))
	b.server.Config.ErrorLog = log.New(io.Discard, "", 0) // tests break handshakes on purpose
	b.addr = netip.MustParseAddrPort(b.server.Listener.Addr().String())
	t.Cleanup(func() {
		b.server.CloseClientConnections()
		b.server.Close()
	})
	return b
}

// newDeadBackend returns a backend that refuses connections. Its port is the
// near end of an open connection, so no other listener can take it meanwhile.
func newDeadBackend(t *testing.T) *backend {
	t.Helper()
	ln, err := net.Listen("tcp", anyPort)
	check(t, err)
	t.Cleanup(func() { _ = ln.Close() })
	dialer := net.Dialer{LocalAddr: net.TCPAddrFromAddrPort(netip.MustParseAddrPort(anyPort))}
	conn, err := dialer.Dial("tcp", ln.Addr().String())
	check(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	return &backend{name: "dead", scheme: "http", addr: netip.MustParseAddrPort(conn.LocalAddr().String())}
}

func (b *backend) record(r *http.Request) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.recorded = append(b.recorded, call{
		method: r.Method, target: r.RequestURI, host: r.Host,
		header: r.Header.Clone(), length: r.ContentLength, peer: r.RemoteAddr,
	})
}

func (b *backend) calls() []call {
	b.mu.Lock()
	defer b.mu.Unlock()
	return slices.Clone(b.recorded)
}

func returnBody(w http.ResponseWriter, r *http.Request) {
	body, err := io.ReadAll(r.Body)
	if err != nil {
		panic(http.ErrAbortHandler)
	}
	_, _ = w.Write(body)
}

// replyRaw is a handler that writes text in place of a reply and hangs up.
func replyRaw(text string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		conn, _, err := http.NewResponseController(w).Hijack()
		if err != nil {
			panic(err)
		}
		defer conn.Close()
		_, _ = io.WriteString(conn, text)
	}
}

// heldCall is a handler for one call, which it answers only once release is closed.
type heldCall struct {
	arrived, cancelled, release chan struct{}
}

func newHeldCall() *heldCall {
	return &heldCall{arrived: make(chan struct{}), cancelled: make(chan struct{}), release: make(chan struct{})}
}

func (h *heldCall) serve(_ http.ResponseWriter, r *http.Request) {
	close(h.arrived)
	select {
	case <-h.release:
	case <-r.Context().Done():
		close(h.cancelled)
	}
}
