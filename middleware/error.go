package middleware

import (
	"errors"
	"fmt"
	"net/http"
	"runtime/debug"
)

// StatusClientGone is logged for a client that left before its answer.
const StatusClientGone = 499

// Fault says how a downstream call failed.
type Fault uint8

// The faults. Only the last three are the downstream's.
const (
	NoFault     Fault = iota // the gateway refused the request, or the client is to blame
	Unreachable              // nothing was sent
	Broken                   // the request may have arrived
	TimedOut
)

// Error is an answer that the gateway gives itself.
type Error struct {
	Status int
	// Detail is sent to the client, so it names no internal address.
	Detail string
	// Plain sends Detail as plain text, as Ocelot does, in place of a problem body.
	Plain  bool
	Header http.Header
	// Relayed sends Header and Body as they are: another service has worded the refusal.
	Relayed bool
	Body    []byte
	// Expected keeps a refusal with a configured status of 499 or more out of the failure log.
	Expected bool
	Fault    Fault
	// Cause is only logged.
	Cause error
}

func (e *Error) Error() string {
	if e.Cause == nil {
		return e.Detail
	}
	return e.Detail + ": " + e.Cause.Error()
}

func (e *Error) Unwrap() error { return e.Cause }

// AsError returns the answer that an error stands for. One of no known kind is a 500.
func AsError(err error) *Error {
	if known, ok := errors.AsType[*Error](err); ok {
		return known
	}
	return &Error{Status: http.StatusInternalServerError, Detail: "the gateway failed unexpectedly", Cause: err}
}

// ClientGone returns the error for a client that left.
func ClientGone(cause error) *Error {
	return &Error{Status: StatusClientGone, Detail: "the client left before the answer", Cause: cause}
}

// Failed reports whether the outcome of a call counts against the downstream.
func Failed(ex *Exchange, err error) bool {
	if err != nil {
		return AsError(err).Fault != NoFault
	}
	return ex.Response.StatusCode >= http.StatusInternalServerError && ex.Response.StatusCode <= http.StatusLoopDetected
}

// Recover, when deferred, turns a panic into an error, so that it costs one request.
func Recover(err *error) {
	if cause := recover(); cause != nil {
		*err = fmt.Errorf("panic: %v\n%s", cause, debug.Stack())
	}
}
