// Package middleware defines what the steps of a route's pipeline share. Each
// policy is a package below it.
//
// A step edits the Exchange and calls the next, or ends the request with an
// error. Steps never write to the client: the last one leaves a reply in the
// Exchange, the others may edit it on the way back, and the gateway sends it.
package middleware

import (
	"context"
	"io"
	"net/http"
	"net/netip"
	"strings"
	"sync/atomic"
	"time"

	"github.com/margay-gateway/margay/config"
	"github.com/margay-gateway/margay/config/match"
)

// Handler handles a request. If it returns nil, the Exchange holds a Response.
type Handler func(*Exchange) error

// Middleware is a step of a pipeline.
type Middleware func(next Handler) Handler

// Chain puts the steps, first outermost, before a handler. It skips those that are nil.
func Chain(last Handler, steps ...Middleware) Handler {
	for i := len(steps) - 1; i >= 0; i-- {
		if steps[i] != nil {
			last = steps[i](last)
		}
	}
	return last
}

// Check makes a step of a function that lets a request pass, or refuses it.
func Check(check Handler) Middleware {
	return func(next Handler) Handler {
		return func(ex *Exchange) error {
			if err := check(ex); err != nil {
				return err
			}
			return next(ex)
		}
	}
}

// Exchange is one request and its reply. It is reused, so nothing may keep it,
// or its Header, after the request has ended.
type Exchange struct {
	// Request is the client's request. Steps edit its Header, which goes downstream.
	match.Request
	Context context.Context
	// Started is when the request arrived, by the gateway's clock.
	Started time.Time
	// Inbound is the request as it arrived, to be read only.
	Inbound *http.Request
	// Interim takes 1xx replies. It is nil if no client waits for this very reply.
	Interim http.ResponseWriter

	Body          io.Reader // nil if there is none
	ContentLength int64     // -1 if unknown
	Upgrade       string    // the protocol that the client asks to switch to

	// ClientText is Client as text, and ViaTrustedProxy whether the peer is one.
	ClientText      string
	ViaTrustedProxy bool

	// Connection is that header as it was sent. The headers that it names are gone from Header.
	Connection []string

	RequestID string

	// Identity is the client's name by its certificate or a trusted proxy, once a route has asked.
	Identity string
	// Preflight is set if the route's CORS policy is to answer.
	Preflight bool
	// Anonymous is set once a route has excused the request from showing a token.
	Anonymous bool

	// Version says which instances may serve; nil if the route has no versions.
	Version *config.Versioning

	Out Outbound
	// Tried lists the addresses that have failed this request.
	Tried    []string
	Response *http.Response

	// Scratch is room for one step to build text in.
	Scratch []byte

	inFlight     *atomic.Int64
	headerLines  []string
	replyHeaders []headerLine
	heldBody     []byte
}

type headerLine struct{ name, value string }

// Outbound is the downstream request, as far as it is decided.
type Outbound struct {
	Method  string
	Target  string // path and query
	Host    string // "" sends the endpoint's
	Timeout time.Duration
	To      Endpoint
	// Version is that of the chosen instance, if the route has versions.
	Version string
}

// Endpoint is where one downstream call goes.
type Endpoint struct {
	TLS       bool
	Addr      string // host:port
	Authority string // Addr, without the port if that is the scheme's default
}

// BaseURL returns scheme://host:port.
func (e Endpoint) BaseURL() string {
	if e.TLS {
		return "https://" + e.Authority
	}
	return "http://" + e.Authority
}

// Peer returns the address at the other end of the client's connection.
func (ex *Exchange) Peer() netip.Addr {
	peer, _ := netip.ParseAddrPort(ex.Inbound.RemoteAddr)
	return peer.Addr().Unmap().WithZone("")
}

// SetHeader replaces a request header, whose name must be canonical, without allocating.
func (ex *Exchange) SetHeader(name, value string) {
	ex.Header[name] = ex.Line(value)
}

// Line returns a header's list of one value, which lasts as long as the request.
func (ex *Exchange) Line(value string) []string {
	ex.headerLines = append(ex.headerLines, value)
	end := len(ex.headerLines)
	return ex.headerLines[end-1 : end : end]
}

// RemoveHeader removes a request header that the client must not choose. That
// includes its spellings with underscores, which CGI-style servers read as dashes.
func (ex *Exchange) RemoveHeader(name string) {
	for sent := range ex.Header {
		if len(sent) == len(name) && strings.EqualFold(strings.ReplaceAll(sent, "_", "-"), strings.ReplaceAll(name, "_", "-")) {
			delete(ex.Header, sent)
		}
	}
}

// SetReplyHeader sets a header, whose name must be canonical, on whatever answer the client gets.
func (ex *Exchange) SetReplyHeader(name, value string) {
	ex.replyHeaders = append(ex.replyHeaders, headerLine{name, value})
}

// ApplyReplyHeaders writes those headers into the answer's.
func (ex *Exchange) ApplyReplyHeaders(header http.Header) {
	for _, line := range ex.replyHeaders {
		header[line.name] = ex.Line(line.value)
	}
}

// StaysOptions reports whether the request is OPTIONS and is sent on as that. A preflight carries no token.
func (ex *Exchange) StaysOptions() bool {
	return ex.Method == http.MethodOptions && ex.Out.Method == http.MethodOptions
}

// Scheme returns the scheme of the client's connection.
func (ex *Exchange) Scheme() string {
	if ex.Inbound.TLS != nil {
		return "https"
	}
	return "http"
}

// TraceID returns the ID in the request's W3C traceparent header, or "".
func (ex *Exchange) TraceID() string {
	_, rest, _ := strings.Cut(ex.Header.Get("Traceparent"), "-")
	if id, _, _ := strings.Cut(rest, "-"); len(id) == 32 && strings.Trim(id, "0123456789abcdef") == "" && strings.Trim(id, "0") != "" {
		return id
	}
	return ""
}

// CountInFlight raises a counter until the reply has been sent or discarded.
func (ex *Exchange) CountInFlight(counter *atomic.Int64) {
	counter.Add(1)
	ex.inFlight = counter
}

// Discard ends the downstream call, if there is one, and drops its reply.
func (ex *Exchange) Discard() {
	if ex.Response != nil {
		_ = ex.Response.Body.Close()
		ex.Response = nil
	}
	if ex.inFlight != nil {
		ex.inFlight.Add(-1)
		ex.inFlight = nil
	}
}

// Reset readies the Exchange for another request, and keeps its buffers.
func (ex *Exchange) Reset() {
	ex.Discard()
	clear(ex.headerLines)
	clear(ex.Values)
	clear(ex.replyHeaders)
	*ex = Exchange{
		Request: match.Request{Captures: match.Captures{Values: ex.Values[:0]}},
		Scratch: ex.Scratch[:0], headerLines: ex.headerLines[:0], replyHeaders: ex.replyHeaders[:0],
	}
}
