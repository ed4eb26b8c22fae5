package gateway

import (
	"cmp"
	"net/http"
	"strings"
	"sync"

	"golang.org/x/net/http/httpguts"

	"github.com/margay-gateway/margay/gateway/internal/http1"
	"github.com/margay-gateway/margay/gateway/internal/proxy"
	"github.com/margay-gateway/margay/gateway/internal/router"
	"github.com/margay-gateway/margay/middleware"
	"github.com/margay-gateway/margay/middleware/forwarded"
)

var errNoRoute = &middleware.Error{Status: http.StatusNotFound, Detail: "no route matches the request"}

// request is an Exchange with what only the gateway knows about it.
type request struct {
	middleware.Exchange
	route   *route // nil until one is chosen
	status  int
	failure *middleware.Error
}

var requests = sync.Pool{New: func() any { return new(request) }}

// ServeHTTP routes and proxies one request.
func (g *Gateway) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	req := requests.Get().(*request)
	req.Started = g.now()
	whole := true
	if err := g.current.Load().handle(req, w, r); err != nil {
		req.Discard()
		req.failure = middleware.AsError(err)
		req.status = req.failure.Status
		req.ApplyReplyHeaders(w.Header())
		writeFailure(w, req.failure)
	} else {
		whole = req.relay(w)
	}
	g.observe(req)
	req.Reset()
	req.route, req.failure = nil, nil
	requests.Put(req)
	if !whole {
		panic(http.ErrAbortHandler) // a reply that broke off must not look complete
	}
}

// handle takes a request as far as the head of its reply.
func (s *snapshot) handle(req *request, w http.ResponseWriter, r *http.Request) (err error) {
	defer middleware.Recover(&err)
	ex := &req.Exchange
	if err := s.normalise(ex, w, r); err != nil {
		return err
	}
	rank := s.index.Find(&ex.Request)
	if rank == router.None {
		return errNoRoute
	}
	req.route = s.routes[rank]
	return req.route.run(ex)
}

func (r *route) run(ex *middleware.Exchange) error {
	ex.Out.Method, ex.Out.Timeout = cmp.Or(r.Method, ex.Method), r.Timeout
	return r.handle(ex)
}

// normalise fills the Exchange with the request as routes see it.
func (s *snapshot) normalise(ex *middleware.Exchange, w http.ResponseWriter, r *http.Request) error {
	ex.Inbound, ex.Context, ex.Interim = r, r.Context(), w
	ex.Method, ex.Header = r.Method, r.Header
	target := r.RequestURI
	if !http1.Owns(w) {
		if ex.Header = r.Header.Clone(); ex.Header == nil {
			ex.Header = http.Header{}
		}
		target = targetOf(r)
	}
	if r.ContentLength != 0 && r.Body != nil && r.Body != http.NoBody {
		ex.Body, ex.ContentLength = r.Body, r.ContentLength
	}
	ex.SetAuthority(r.Host, r.TLS != nil)
	forwarding := forwarded.Identify(ex, s.config.TrustedProxies)
	dropHopByHop(ex)
	forwarding.Set(ex)
	if err := ex.SetTarget(target); err != nil {
		return &middleware.Error{Status: http.StatusBadRequest, Detail: err.Error()}
	}
	return nil
}

// targetOf returns the client's bytes, unless an embedding program has changed the URL, as http.StripPrefix does.
func targetOf(r *http.Request) string {
	path, query, _ := strings.Cut(r.RequestURI, "?")
	if query == r.URL.RawQuery && path != "" && (path == r.URL.RawPath || path == r.URL.EscapedPath()) {
		return r.RequestURI
	}
	if r.URL.RawPath != "" && strings.HasSuffix(path, r.URL.RawPath) {
		return r.URL.RawPath + "?" + r.URL.RawQuery
	}
	return r.URL.RequestURI()
}

// dropHopByHop keeps only the two wishes that the gateway passes on: trailers and WebSockets.
// Any other upgrade, such as h2c, would open a tunnel past the routes' guards.
func dropHopByHop(ex *middleware.Exchange) {
	h := ex.Header
	trailers := httpguts.HeaderValuesContainsToken(h["Te"], "trailers")
	webSocket := httpguts.HeaderValuesContainsToken(h["Upgrade"], "websocket") &&
		httpguts.HeaderValuesContainsToken(h["Connection"], "upgrade") && ex.Inbound.ProtoAtLeast(1, 1)
	proxy.StripHopByHop(h)
	if trailers {
		ex.SetHeader("Te", "trailers")
	}
	if webSocket {
		ex.Upgrade = "websocket"
	}
}

// relay sends the reply, and reports whether all of it went.
func (req *request) relay(w http.ResponseWriter) bool {
	response := req.Response
	req.status, req.Response = response.StatusCode, nil
	req.ApplyReplyHeaders(response.Header)
	err := proxy.Relay(w, req.Inbound, response)
	if err != nil {
		req.failure = callFailure(err)
	}
	return err == nil
}
