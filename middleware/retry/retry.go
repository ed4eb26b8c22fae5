// Package retry tries a failed call again, within the route's timeout and a budget.
//
// A request that may have arrived is repeated only if its method allows that
// and its body is held. One that was never sent is always repeated.
package retry

import (
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/margay-gateway/margay/config"
	"github.com/margay-gateway/margay/middleware"
)

type retrier struct {
	*config.Retry
	budget *Budget
	next   middleware.Handler
}

// New returns the step.
func New(settings *config.Retry, budget *Budget) middleware.Middleware {
	return func(next middleware.Handler) middleware.Handler { return (&retrier{settings, budget, next}).handle }
}

func (r *retrier) handle(ex *middleware.Exchange) error {
	repeatable := r.Retries > 0 && slices.Contains(r.Methods, strings.ToUpper(ex.Out.Method)) && !ex.MayStream()
	if repeatable {
		var err error
		if _, repeatable, err = ex.HoldBody(middleware.MaxReplayed); err != nil {
			return err
		}
	}
	now := time.Now()
	deadline := now.Add(ex.Out.Timeout)
	r.budget.noteRequest(now)
	err := r.try(ex, deadline)
	for attempt := 0; attempt < r.Retries && r.worthRetrying(ex, err, repeatable); attempt++ {
		pause := r.pause(attempt)
		if time.Until(deadline) <= pause || !r.budget.take(time.Now(), r.Budget) {
			break
		}
		err = r.retry(ex, pause, deadline)
	}
	return err
}

func (r *retrier) retry(ex *middleware.Exchange, pause time.Duration, deadline time.Time) error {
	defer r.budget.done()
	ex.Tried = append(slices.Clip(ex.Tried), ex.Out.To.Addr)
	ex.Discard()
	ex.RewindBody()
	select {
	case <-time.After(pause):
		return r.try(ex, deadline)
	case <-ex.Context.Done():
		return middleware.ClientGone(ex.Context.Err())
	}
}

func (r *retrier) try(ex *middleware.Exchange, deadline time.Time) error {
	if ex.Out.Timeout = max(time.Until(deadline), time.Millisecond); r.PerTry > 0 {
		ex.Out.Timeout = min(ex.Out.Timeout, r.PerTry)
	}
	return r.next(ex)
}

func (r *retrier) worthRetrying(ex *middleware.Exchange, err error, repeatable bool) bool {
	if err == nil {
		return repeatable && slices.Contains(r.Statuses, ex.Response.StatusCode)
	}
	failure := middleware.AsError(err)
	return failure.Fault == middleware.Unreachable || failure.Fault != middleware.NoFault && repeatable && slices.Contains(r.Statuses, failure.Status)
}

// pause doubles up to tenfold, and is drawn from the upper half of that.
func (r *retrier) pause(attempt int) time.Duration {
	longest := min(r.Backoff, time.Hour) * time.Duration(min(1<<min(attempt, 4), 10))
	return longest/2 + rand.N(longest/2+1)
}
