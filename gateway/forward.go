package gateway

import (
	"cmp"
	"errors"
	"net/http"

	"github.com/margay-gateway/margay/gateway/internal/proxy"
	"github.com/margay-gateway/margay/middleware"
)

// forward returns the last step of every pipeline: the downstream call.
func forward(transport *proxy.Transport) middleware.Handler {
	return func(ex *middleware.Exchange) error {
		call := newCall(ex)
		response, err := transport.Do(ex.Context, &call)
		if err != nil {
			return callFailure(err)
		}
		ex.Response = response
		return nil
	}
}

func newCall(ex *middleware.Exchange) proxy.Call {
	out := &ex.Out
	return proxy.Call{
		Method: out.Method, Target: out.Target, Timeout: out.Timeout,
		TLS: out.To.TLS, Addr: out.To.Addr, Host: cmp.Or(out.Host, out.To.Authority),
		Header: ex.Header, Body: ex.Body, ContentLength: ex.ContentLength, Trailer: ex.Inbound.Trailer,
		Upgrade: ex.Upgrade, Client: ex.Interim,
	}
}

// callFailure picks the answer to a downstream call that failed.
func callFailure(err error) *middleware.Error {
	failure, ok := errors.AsType[*proxy.Error](err)
	if !ok {
		return middleware.AsError(err)
	}
	answer := &middleware.Error{Status: http.StatusBadGateway, Cause: failure.Err}
	switch failure.Kind {
	case proxy.Connect:
		answer.Fault, answer.Detail = middleware.Unreachable, "the downstream service could not be reached"
	case proxy.Timeout:
		answer.Status = http.StatusServiceUnavailable
		answer.Fault, answer.Detail = middleware.TimedOut, "the downstream service did not answer within the timeout"
	case proxy.ClientGone:
		return middleware.ClientGone(failure.Err)
	case proxy.ClientBody:
		return middleware.BadBody(failure.Err)
	default:
		answer.Fault, answer.Detail = middleware.Broken, "the downstream service hung up or sent no valid reply"
	}
	return answer
}
