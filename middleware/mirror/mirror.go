// Package mirror sends copies of downstream requests to other clusters.
// A copy never delays or changes the reply: when too many are under way, it is left out.
package mirror

import (
	"context"
	"io"
	"math/rand/v2"

	"golang.org/x/sync/semaphore"

	"github.com/margay-gateway/margay/middleware"
)

const (
	// room is the memory that one route's copies may hold, each counting as overhead plus its body.
	room     = 64 << 20
	overhead = 128 << 10
)

// Target is where some of the copies go.
type Target struct {
	Probability float64
	Call        middleware.Handler
}

// New returns the step, or nil without targets. Copies end with lifetime at the latest.
func New(lifetime context.Context, targets []Target, maxBody int64) middleware.Middleware {
	if len(targets) == 0 {
		return nil
	}
	underWay := semaphore.NewWeighted(room)
	return middleware.Check(func(ex *middleware.Exchange) error {
		for _, target := range targets {
			if rand.Float64() >= target.Probability || ex.Upgrade != "" || ex.MayStream() {
				continue
			}
			body, held, err := ex.HoldBody(maxBody)
			if err != nil || !held {
				return err
			}
			if cost := int64(overhead + len(body)); underWay.TryAcquire(cost) {
				ctx, cancel := context.WithTimeout(lifetime, ex.Out.Timeout)
				fork := ex.Fork(ctx)
				fork.Inbound = ex.Inbound.Clone(ctx) // the copy outlives the request
				go func() {
					defer underWay.Release(cost)
					defer cancel()
					_ = send(fork, target.Call) // its outcome concerns nobody
				}()
			}
		}
		return nil
	})
}

func send(fork *middleware.Exchange, call middleware.Handler) (err error) {
	defer fork.Discard()
	defer middleware.Recover(&err)
	if err = call(fork); err == nil {
		// Reading to the end lets the connection be used again.
		_, err = io.CopyN(io.Discard, fork.Response.Body, 1<<20)
	}
	return err
}
