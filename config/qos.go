package config

import (
	"fmt"
	"math"
	"time"

	"github.com/margay-gateway/margay/config/diag"
	"github.com/margay-gateway/margay/config/internal/document"
)

// QoS is a route's circuit breaker and the wording of its timeout.
type QoS struct {
	// Timeout, if positive, has replaced the route's.
	Timeout time.Duration
	Breaker Breaker
}

// Breaker describes a circuit breaker. The zero value is none.
type Breaker struct {
	// Throughput is the failures in a row that open it, or with a Ratio the fewest calls that count.
	Throughput      int
	Ratio           float64
	Sampling, Break time.Duration
}

// qos returns nil if QoS is off.
func (b *binder) qos(own, global *document.Node) *QoS {
	n := document.Inherit(own, global)
	throughput, ratio := n.Get("MinimumThroughput"), n.Get("FailureRatio")
	if throughput.Int(0) <= 0 && ratio.Float(0) <= 0 && n.Get("Timeout").Int(0) <= 0 {
		return nil
	}
	if own == nil && hasOlderNames(global) {
		b.Warn(global, diag.SuspectValue, "this section applies to every route; the Ocelot versions that used these key names applied it to none",
			"if that is meant, use the current names; if not, remove it")
	}
	qos := &QoS{Timeout: scaled(float64(b.inRange(n.Get("Timeout"), 11, 86_399_999, 30_000, 0)), time.Millisecond)}
	if throughput.Int(1) <= 0 {
		return qos
	}
	qos.Breaker = Breaker{
		Throughput: b.inRange(throughput, 2, math.MaxInt32, 100, 100),
		Break:      scaled(float64(b.inRange(n.Get("BreakDuration"), 501, math.MaxInt, 5000, 5000)), time.Millisecond),
		Sampling:   scaled(float64(b.inRange(n.Get("SamplingDuration"), 501, math.MaxInt, 10_000, 10_000)), time.Millisecond),
		Ratio:      max(ratio.Float(0), 0),
	}
	if qos.Breaker.Ratio > 1 {
		b.Warn(ratio, diag.SuspectValue, ratio.Quoted()+" is out of range, so 0.5 is used", "write a share between 0 and 1")
		qos.Breaker.Ratio = 0.5
	}
	return qos
}

// inRange follows Ocelot, where a value out of range falls back instead of failing.
func (b *binder) inRange(n *document.Node, least, most, fallback, unset int) int {
	value := n.Int(0)
	switch {
	case value <= 0:
		return unset
	case value < least:
		b.Warn(n, diag.SuspectValue, fmt.Sprintf("%s is out of range, so %d is used", n.Quoted(), fallback), fmt.Sprintf("make it at least %d; times are in milliseconds", least))
	case value > most:
		b.Warn(n, diag.SuspectValue, fmt.Sprintf("%s is out of range, so %d is used", n.Quoted(), fallback), fmt.Sprintf("make it at most %d", most))
	default:
		return value
	}
	return fallback
}
