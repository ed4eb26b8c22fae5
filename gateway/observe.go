package gateway

import (
	"cmp"
	"io"
	"log"
	"strings"
	"sync/atomic"

	"github.com/rs/zerolog"
	"golang.org/x/time/rate"

	"github.com/margay-gateway/margay/middleware"
	"github.com/margay-gateway/margay/middleware/tracing"
)

// observe records a request that has ended.
func (g *Gateway) observe(req *request) {
	traffic, name, received := g.unrouted, "", req.Inbound.ContentLength
	if req.route != nil {
		traffic, name = req.route.traffic, req.route.Name
	}
	if req.span != nil {
		tracing.End(req.span, req.Method, name, req.status, req.failure)
	}
	if req.received != nil {
		received = req.received.count.Load()
	}
	traffic.Observe(req.status, g.now().Sub(req.Started), received, req.sent)
	if failure := req.failure; failure != nil && failure.Status >= middleware.StatusClientGone && !failure.Expected {
		if event := g.failures.event(); event != nil {
			g.describe(event, req).Str("cause", failure.Error()).Msg("request failed")
		}
	}
	if g.accessLog {
		g.describe(g.log.Info(), req).Msg("request")
	}
}

// countingBody measures a body of unknown length. Its last Read may come after the request has ended.
type countingBody struct {
	io.Reader
	count atomic.Int64
}

func (c *countingBody) Read(p []byte) (int, error) {
	n, err := c.Reader.Read(p)
	c.count.Add(int64(n))
	return n, err
}

// describe leaves the query out, since it may hold a token.
func (g *Gateway) describe(event *zerolog.Event, req *request) *zerolog.Event {
	event.Int("status", req.status).Str("method", req.Method).Str("host", req.Authority()).Str("path", req.Path).
		Str("client", req.ClientText).Float64("ms", float64(g.now().Sub(req.Started).Microseconds())/1000).Int64("bytes", req.sent)
	if req.route != nil {
		event.Str("route", req.route.Name)
	}
	if req.redirect != nil {
		event.Str("redirect", req.redirect.Name)
	}
	if id := cmp.Or(req.RequestID, req.Header.Get("X-Request-Id")); id != "" {
		event.Str("request_id", id)
	}
	if id := req.TraceID(); id != "" {
		event.Str("trace_id", id)
	}
	if req.Out.To.Addr != "" {
		event.Str("downstream", req.Out.To.Addr)
	}
	return event
}

// failureLog samples warnings under a flood, and says how many it left out.
type failureLog struct {
	log     zerolog.Logger
	pace    *rate.Limiter
	skipped atomic.Int64
}

func newFailureLog(log zerolog.Logger) *failureLog {
	const perSecond, burst = 10, 100
	return &failureLog{log: log, pace: rate.NewLimiter(perSecond, burst)}
}

// event returns nil for a line that is left out.
func (f *failureLog) event() *zerolog.Event {
	if !f.pace.Allow() {
		f.skipped.Add(1)
		return nil
	}
	event := f.log.Warn()
	if skipped := f.skipped.Swap(0); skipped > 0 {
		event.Int64("skipped", skipped)
	}
	return event
}

// Write takes the lines of a standard logger.
func (f *failureLog) Write(line []byte) (int, error) {
	f.event().Str("cause", strings.TrimSpace(string(line))).Msg("connection failed")
	return len(line), nil
}

func serverLog(logger zerolog.Logger) *log.Logger { return log.New(newFailureLog(logger), "", 0) }
