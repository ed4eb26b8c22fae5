// Package ratelimit counts each client's requests to a route, and rejects those over the quota.
package ratelimit

import (
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/margay-gateway/margay/config"
	"github.com/margay-gateway/margay/middleware"
)

// Counter counts requests against one route's quota. It is safe for concurrent use.
type Counter interface {
	Take(client string, now time.Time) Verdict
}

// Verdict is the outcome of counting one request.
type Verdict struct {
	Admitted  bool
	Remaining int64
	// Reset is when the quota is whole again or, after a rejection, when to retry.
	Reset time.Time
}

// New returns the step.
func New(route *config.Route, counter Counter) middleware.Middleware {
	limit := route.RateLimit
	limitText := strconv.FormatInt(limit.Limit, 10)
	unidentified := &middleware.Error{Status: http.StatusServiceUnavailable, Plain: true, Detail: fmt.Sprintf(
		"Rate limiting client could not be identified for the route '%s' due to a missing or unknown client ID header required by rule '%s'!",
		route.Title, limit.Rule)}
	return func(next middleware.Handler) middleware.Handler {
		return func(ex *middleware.Exchange) error {
			client := identify(ex, limit)
			if client == "" && limit.MustIdentify {
				return unidentified
			}
			if slices.Contains(limit.Whitelist, client) {
				return next(ex)
			}
			verdict := counter.Take(client, ex.Started)
			if !verdict.Admitted {
				return rejection(limit, verdict.Reset.Sub(ex.Started))
			}
			if limit.SendHeaders {
				ex.SetReplyHeader("X-Ratelimit-Limit", limitText)
				ex.SetReplyHeader("X-Ratelimit-Remaining", strconv.FormatInt(verdict.Remaining, 10))
				ex.SetReplyHeader("X-Ratelimit-Reset", dotNetTime(verdict.Reset))
			}
			return next(ex)
		}
	}
}

func identify(ex *middleware.Exchange, limit *config.RateLimit) string {
	switch limit.KeyBy {
	case config.ByIP:
		return ex.ClientText
	case config.ByClaim:
		return strings.Join(ex.Claims.Values(limit.KeyName), ",")
	}
	// Only the first line counts, so that adding lines earns no fresh quota.
	if lines := ex.Header[limit.KeyName]; len(lines) > 0 {
		return lines[0]
	}
	return ""
}

func rejection(limit *config.RateLimit, wait time.Duration) error {
	refusal := &middleware.Error{Status: limit.Status, Detail: limit.Message, Plain: true, Expected: true}
	if limit.SendHeaders {
		seconds := max(1, (wait+time.Second-1)/time.Second)
		refusal.Header = http.Header{"Retry-After": {strconv.FormatInt(int64(seconds), 10)}}
	}
	return refusal
}

// dotNetTime writes .NET's round-trip format, by way of the layout that Go has a fast path for.
func dotNetTime(t time.Time) string {
	var room [32]byte
	text := t.UTC().AppendFormat(room[:0], time.RFC3339)
	dot := len(text) - 1
	text = strconv.AppendInt(text[:dot], int64(10_000_000+t.Nanosecond()/100), 10)
	text[dot] = '.'
	return string(append(text, 'Z'))
}
