// Package fanout calls several targets for one request, in parallel, and reports on each.
package fanout

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"sync"

	"github.com/margay-gateway/margay/config"
	"github.com/margay-gateway/margay/middleware"
)

var (
	errNoTarget = &middleware.Error{Status: http.StatusNotFound, Detail: "no target of the fan-out takes this path"}
	errProtocol = &middleware.Error{Status: http.StatusUnsupportedMediaType, Detail: "the route does not serve callers of this protocol"}
)

// call is one target's line in the reply.
type call struct {
	Name   string          `json:"name"`
	Path   string          `json:"path"`
	Status int             `json:"status,omitempty"`
	Body   json.RawMessage `json:"body,omitempty"`
	Error  string          `json:"error,omitempty"`

	grpc  bool
	reply middleware.Gathered
}

// New returns the handler of a fan-out, given one for each target.
func New(settings *config.FanOut, handlers []middleware.Handler, limit int64) middleware.Handler {
	return func(ex *middleware.Exchange) error {
		grpc := ex.IsGRPC()
		if grpc && !settings.GRPC || !grpc && !settings.HTTP {
			return errProtocol
		}
		chosen, err := choose(settings, ex, grpc)
		if err != nil {
			return err
		}
		if err := ex.MustHoldBody(limit); err != nil {
			return err
		}
		ex.AskForWholeReply()
		calls := make([]call, len(chosen))
		var running sync.WaitGroup
		for i, at := range chosen {
			target, fork := &settings.Targets[at], ex.Fork(ex.Context)
			calls[i] = call{Name: target.Name, Path: target.ShownPath, grpc: target.GRPC}
			if fork.Out.Target = target.Path; target.GRPC {
				fork.Out.Target, _, _ = strings.Cut(ex.Out.Target, "?")
				calls[i].Path = ex.Path
			}
			running.Go(func() { calls[i].reply = middleware.Gather(fork, handlers[at], limit) })
		}
		running.Wait()
		if err := ex.Context.Err(); err != nil {
			return middleware.ClientGone(err)
		}
		if grpc {
			return answerGRPC(ex, calls)
		}
		return report(ex, calls)
	}
}

func report(ex *middleware.Exchange, calls []call) error {
	status := http.StatusOK
	var failures error
	for i := range calls {
		c := &calls[i]
		if c.reply.Err != nil {
			c.Error, failures = middleware.AsError(c.reply.Err).Detail, errors.Join(failures, fmt.Errorf("%s: %w", c.Name, c.reply.Err))
		} else {
			c.Status, c.Body = c.reply.Status, c.reply.JSON()
		}
		if c.reply.Err != nil || c.Status >= http.StatusInternalServerError {
			status = http.StatusBadGateway
		}
	}
	body, err := json.Marshal(map[string][]call{"calls": calls})
	header := http.Header{"Content-Type": {"application/json"}}
	if failures != nil { // as an error, so that the causes are logged
		return &middleware.Error{Status: status, Detail: "a call of the fan-out failed", Fault: middleware.Broken, Cause: failures, Relayed: true, Header: header, Body: body}
	}
	ex.Response = middleware.NewResponse(status, header, body)
	return err
}

// answerGRPC gives the first gRPC target's reply, or an empty message.
func answerGRPC(ex *middleware.Exchange, calls []call) error {
	reply := middleware.Gathered{
		Status: http.StatusOK, Header: http.Header{"Content-Type": {"application/grpc"}},
		Body: make([]byte, 5), Trailer: http.Header{"Grpc-Status": {"0"}},
	}
	for _, c := range calls {
		if c.grpc {
			reply = c.reply
			break
		}
	}
	if reply.Err == nil {
		ex.Response = middleware.NewResponse(reply.Status, reply.Header, reply.Body)
		ex.Response.Trailer = reply.Trailer
	}
	return reply.Err
}
