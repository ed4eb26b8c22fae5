// Package qos is Ocelot's quality of service: a circuit breaker, and its wording of timeouts.
package qos

import (
	"errors"
	"net/http"

	"github.com/sony/gobreaker/v2"

	"github.com/margay-gateway/margay/config"
	"github.com/margay-gateway/margay/middleware"
)

// The outcomes of a call besides success.
var (
	errFailed  = errors.New("the downstream failed")
	errNeutral = errors.New("the call says nothing about the downstream")
)

// Breaker is a circuit breaker.
type Breaker struct {
	circuit *gobreaker.TwoStepCircuitBreaker[struct{}]
}

// NewBreaker returns a closed breaker. It calls changed with each new state.
func NewBreaker(settings config.Breaker, changed func(state string)) *Breaker {
	circuit := gobreaker.Settings{
		Timeout:       settings.Break,
		IsExcluded:    func(err error) bool { return errors.Is(err, errNeutral) },
		ReadyToTrip:   func(c gobreaker.Counts) bool { return int(c.ConsecutiveFailures) >= settings.Throughput },
		OnStateChange: func(_ string, _, to gobreaker.State) { changed(to.String()) },
	}
	if settings.Ratio > 0 {
		const buckets = 20
		circuit.BucketPeriod = settings.Sampling / buckets
		circuit.Interval = circuit.BucketPeriod * buckets
		circuit.ReadyToTrip = func(c gobreaker.Counts) bool {
			calls := int(c.TotalSuccesses) + int(c.TotalFailures)
			return calls >= settings.Throughput && float64(c.TotalFailures)/float64(calls) >= settings.Ratio
		}
	}
	return &Breaker{gobreaker.NewTwoStepCircuitBreaker[struct{}](circuit)}
}

// State returns "closed", "open" or "half-open".
func (b *Breaker) State() string { return b.circuit.State().String() }

// Break returns the step that guards calls with a breaker.
func Break(routeTitle string, breaker *Breaker) middleware.Middleware {
	open := &middleware.Error{Status: http.StatusServiceUnavailable, Plain: true, Detail: "Circuit breaker is open for route -> " + routeTitle}
	return func(next middleware.Handler) middleware.Handler {
		return func(ex *middleware.Exchange) error {
			done, err := breaker.circuit.Allow()
			if err != nil {
				return open
			}
			outcome := errNeutral
			defer func() { done(outcome) }() // also after a panic, or a trial would jam the breaker
			if err = next(ex); middleware.Failed(ex, err) {
				outcome = errFailed
			} else if err == nil {
				outcome = nil
			}
			return err
		}
	}
}

// WordTimeout returns the step that gives a QoS timeout Ocelot's text, or nil if the route has none.
func WordTimeout(route *config.Route) middleware.Middleware {
	if route.QoS == nil || route.QoS.Timeout == 0 {
		return nil
	}
	return func(next middleware.Handler) middleware.Handler {
		return func(ex *middleware.Exchange) error {
			err := next(ex)
			if err == nil || middleware.AsError(err).Fault != middleware.TimedOut {
				return err
			}
			worded := *middleware.AsError(err)
			worded.Plain, worded.Detail = true, "Request timeout for route -> "+route.Title
			return &worded
		}
	}
}
