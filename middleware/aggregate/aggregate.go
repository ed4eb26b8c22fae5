// Package aggregate answers one request with the bodies of several routes.
//
// Each part runs its own route's whole pipeline, so an aggregate opens nothing
// that its routes keep closed. If the gateway refuses or fails a part, the
// client gets that answer and no data from the others.
package aggregate

import (
	"bytes"
	"crypto/rand"
	"net/http"
	"slices"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"github.com/margay-gateway/margay/config"
	"github.com/margay-gateway/margay/config/match"
	"github.com/margay-gateway/margay/middleware"
)

// maxDependentCalls is how many calls that a JsonPath asks for run at once.
const maxDependentCalls = 16

var errTooMuch = &middleware.Error{Status: http.StatusBadGateway, Detail: "the downstream replies are too large to hold"}

// Result is the replies to one part: one, or for a dependent part one for each value.
type Result struct {
	Key     string
	Replies []middleware.Gathered
}

// Joiner makes the answer.
type Joiner func(*middleware.Exchange, []Result) (*http.Response, error)

type aggregate struct {
	*config.Aggregate
	handlers []middleware.Handler
	limit    int64
}

// New returns the handler of an aggregate, given one for each part. A nil joiner makes a JSON object.
func New(settings *config.Aggregate, handlers []middleware.Handler, limit int64, join Joiner) middleware.Handler {
	if join == nil && len(handlers) == 1 {
		return func(ex *middleware.Exchange) error {
			ex.AskForWholeReply()
			return handlers[0](ex)
		}
	}
	if join == nil {
		join = joinJSON
	}
	a := &aggregate{Aggregate: settings, handlers: handlers, limit: limit}
	return func(ex *middleware.Exchange) error {
		if err := ex.MustHoldBody(limit); err != nil {
			return err
		}
		ex.AskForWholeReply()
		ex.RequestID = rand.Text() // so that all parts carry the same one
		results, err := a.gather(ex)
		if err == nil {
			ex.Response, err = join(ex, results)
		}
		return err
	}
}

func (a *aggregate) gather(ex *middleware.Exchange) ([]Result, error) {
	results := make([]Result, len(a.Parts))
	var independent, dependent errgroup.Group
	dependent.SetLimit(maxDependentCalls)
	for i, part := range a.Parts {
		if results[i].Key = part.Key; part.Each != nil {
			continue
		}
		results[i].Replies = make([]middleware.Gathered, 1)
		independent.Go(func() error {
			results[i].Replies[0] = middleware.Gather(ex.Fork(ex.Context), a.handlers[i], a.limit)
			return results[i].Replies[0].Err
		})
		if i == 0 && a.Staged {
			if err := independent.Wait(); err != nil {
				return nil, err
			}
		}
	}
	for i, part := range a.Parts {
		if part.Each != nil {
			results[i].Replies = a.startDependent(ex, &dependent, i, selectValues(part.Each, results[0].Replies[0].JSON()))
		}
	}
	// The answer is the first failure in the order of the parts, not in time.
	_, _ = independent.Wait(), dependent.Wait()
	for _, result := range results {
		for _, reply := range result.Replies {
			if reply.Err != nil {
				return nil, reply.Err
			}
		}
	}
	return results, nil
}

// startDependent calls a part once for each value. Their bodies share one limit, and a failure stops the rest.
func (a *aggregate) startDependent(ex *middleware.Exchange, group *errgroup.Group, part int, values []string) []middleware.Gathered {
	replies := make([]middleware.Gathered, len(values))
	var held atomic.Int64
	var failed atomic.Bool
	for i := 0; i < len(values) && !failed.Load(); i++ {
		group.Go(func() error {
			fork := ex.Fork(ex.Context)
			fork.Values = slices.Insert(fork.Values, 0, match.Value{Name: a.Parts[part].Parameter, Text: values[i], From: match.FromText})
			if replies[i] = middleware.Gather(fork, a.handlers[part], a.limit); held.Add(int64(len(replies[i].Body))) > a.limit {
				replies[i] = middleware.Gathered{Err: errTooMuch}
			}
			if replies[i].Err != nil {
				failed.Store(true)
			}
			return nil
		})
	}
	return replies
}

func joinJSON(_ *middleware.Exchange, results []Result) (*http.Response, error) {
	var members [][]byte
	for _, result := range results {
		var bodies [][]byte
		for _, reply := range result.Replies {
			if len(bytes.TrimSpace(reply.Body)) > 0 {
				bodies = append(bodies, reply.JSON())
			}
		}
		value := bytes.Join(bodies, []byte(","))
		switch {
		case len(result.Replies) == 0:
			continue
		case len(result.Replies) > 1:
			value = slices.Concat([]byte("["), value, []byte("]"))
		case len(bodies) == 0:
			value = []byte("null")
		}
		members = append(members, slices.Concat(middleware.QuoteJSON(result.Key), []byte(":"), value))
	}
	body := slices.Concat([]byte("{"), bytes.Join(members, []byte(",")), []byte("}"))
	return middleware.NewResponse(http.StatusOK, http.Header{"Content-Type": {"application/json"}}, body), nil
}
