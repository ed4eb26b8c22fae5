package middleware

import (
	"bytes"
	"errors"
	"io"
	"net/http"
	"os"
	"strings"
)

// MaxReplayed is the largest request body that is kept to be sent again.
const MaxReplayed = 1 << 20

// errTooLarge reports a body that is larger than may be held.
var errTooLarge = errors.New("the body is too large to hold")

// readUpTo reads a whole body. Beyond the limit it returns what it has read, and errTooLarge.
func readUpTo(body io.Reader, length, limit int64) ([]byte, error) {
	if length > limit {
		return nil, errTooLarge
	}
	// A stated length reserves only so much: a client may state one and send nothing.
	buffer := bytes.NewBuffer(make([]byte, 0, min(max(length, 0), 256<<10)+bytes.MinRead))
	if _, err := buffer.ReadFrom(io.LimitReader(body, limit+1)); err != nil {
		return nil, err
	}
	if int64(buffer.Len()) > limit {
		return buffer.Bytes(), errTooLarge
	}
	return buffer.Bytes(), nil
}

// HoldBody reads the request's body into memory, so that it can be sent more than
// once. If it is over the limit, held is false and the body can still be sent once.
func (ex *Exchange) HoldBody(limit int64) (body []byte, held bool, err error) {
	if ex.Body == nil {
		return nil, true, nil
	}
	if ex.heldBody != nil {
		return ex.heldBody, int64(len(ex.heldBody)) <= limit, nil
	}
	body, err = readUpTo(ex.Body, ex.ContentLength, limit)
	if errors.Is(err, errTooLarge) {
		ex.Body = io.MultiReader(bytes.NewReader(body), ex.Body)
		return nil, false, nil
	}
	if err != nil {
		return nil, false, BadBody(err)
	}
	if ex.heldBody = body; len(ex.Inbound.Trailer) == 0 {
		ex.ContentLength = int64(len(body))
	}
	ex.RewindBody()
	return body, true, nil
}

// MustHoldBody is HoldBody for a step that cannot do without: over the limit is 413.
func (ex *Exchange) MustHoldBody(limit int64) error {
	_, held, err := ex.HoldBody(limit)
	if err == nil && !held {
		return &Error{Status: http.StatusRequestEntityTooLarge, Detail: "the request body is larger than this route allows"}
	}
	return err
}

// IsGRPC reports whether the client speaks gRPC.
func (ex *Exchange) IsGRPC() bool {
	kind, found := strings.CutPrefix(ex.Header.Get("Content-Type"), "application/grpc")
	return found && !strings.HasPrefix(kind, "-web")
}

// MayStream reports whether the client may wait for the reply before it ends the body.
func (ex *Exchange) MayStream() bool {
	return ex.ContentLength < 0 && ex.heldBody == nil && ex.IsGRPC()
}

// RewindBody lets a body that is held be read again.
func (ex *Exchange) RewindBody() {
	if ex.heldBody != nil {
		ex.Body = bytes.NewReader(ex.heldBody)
	}
}

// BadBody returns the answer to a request whose body could not be read.
func BadBody(cause error) *Error {
	if errors.Is(cause, os.ErrDeadlineExceeded) {
		return &Error{Status: http.StatusRequestTimeout, Detail: "the request body stalled", Cause: cause}
	}
	return &Error{Status: http.StatusBadRequest, Detail: "the request body is malformed or incomplete", Cause: cause}
}

// HoldReply reads the whole reply into memory and ends the downstream call.
// Response is then a copy that outlives the call.
func (ex *Exchange) HoldReply(limit int64) ([]byte, error) {
	live := ex.Response
	length := live.ContentLength
	if ex.Out.Method == http.MethodHead {
		length = 0
	}
	body, err := readUpTo(live.Body, length, limit)
	held := NewResponse(live.StatusCode, live.Header.Clone(), body)
	held.Trailer = live.Trailer.Clone()
	ex.Discard()
	switch {
	case err == nil:
		ex.Response = held
		return body, nil
	case ex.Context.Err() != nil:
		return nil, ClientGone(err)
	case errors.Is(err, errTooLarge):
		return nil, &Error{Status: http.StatusBadGateway, Detail: "a downstream reply is too large to hold", Cause: err}
	}
	return nil, &Error{Status: http.StatusBadGateway, Fault: Broken, Detail: "a downstream reply broke off", Cause: err}
}

// NewResponse returns a reply that the gateway makes or has kept.
func NewResponse(status int, header http.Header, body []byte) *http.Response {
	return &http.Response{StatusCode: status, Header: header, ContentLength: int64(len(body)), Body: io.NopCloser(bytes.NewReader(body))}
}
