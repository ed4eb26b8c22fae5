// Package qos is Ocelot's quality of service: a circuit breaker, and its wording of timeouts.
package qos

import (
	"errors"
	"maps"
	"net/http"
	"sync"

	"github.com/sony/gobreaker/v2"

	"github.com/margay-gateway/margay/config"
	"github.com/margay-gateway/margay/middleware"
)

// The outcomes of a call besides success.
var (
	errFailed  = errors.New("the downstream failed")
	errNeutral = errors.New("the call says nothing about the downstream")
)

// maxVersions bounds a route's breakers, should a registry bring new versions without end.
const maxVersions = 256

type breaker = gobreaker.TwoStepCircuitBreaker[struct{}]

// Breakers are one route's circuit breakers: one for each version, which is "" on a route without versions.
type Breakers struct {
	settings config.Breaker
	changed  func(version, state string)

	mu        sync.RWMutex
	byVersion map[string]*breaker
}

// NewBreakers returns closed breakers. They call changed with each new state.
func NewBreakers(settings config.Breaker, changed func(version, state string)) *Breakers {
	return &Breakers{settings: settings, changed: changed, byVersion: map[string]*breaker{}}
}

func (b *Breakers) find(version string) *breaker {
	b.mu.RLock()
	defer b.mu.RUnlock()
	return b.byVersion[version]
}

func (b *Breakers) get(version string) *breaker {
	if found := b.find(version); found != nil {
		return found
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	if len(b.byVersion) >= maxVersions {
		maps.DeleteFunc(b.byVersion, func(_ string, old *breaker) bool { return old.State() != gobreaker.StateOpen })
	}
	if b.byVersion[version] == nil {
		b.byVersion[version] = newBreaker(b.settings, func(state string) { b.changed(version, state) })
	}
	return b.byVersion[version]
}

func newBreaker(settings config.Breaker, changed func(state string)) *breaker {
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
	return gobreaker.NewTwoStepCircuitBreaker[struct{}](circuit)
}

// IsOpen reports whether a version's calls are refused.
func (b *Breakers) IsOpen(version string) bool {
	found := b.find(version)
	return found != nil && found.State() == gobreaker.StateOpen
}

// States returns "closed", "open" or "half-open" for each version that has been called.
func (b *Breakers) States() map[string]string {
	b.mu.RLock()
	defer b.mu.RUnlock()
	states := make(map[string]string, len(b.byVersion))
	for version, circuit := range b.byVersion {
		states[version] = circuit.State().String()
	}
	return states
}

// Break returns the step that guards calls with the breaker of their version.
func Break(routeTitle string, breakers *Breakers) middleware.Middleware {
	open := &middleware.Error{Status: http.StatusServiceUnavailable, Plain: true, Detail: "Circuit breaker is open for route -> " + routeTitle}
	return func(next middleware.Handler) middleware.Handler {
		return func(ex *middleware.Exchange) error {
			done, err := breakers.get(ex.Out.Version).Allow()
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
