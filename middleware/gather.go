package middleware

import (
	"bytes"
	"compress/gzip"
	"context"
	"encoding/json"
	"net/http"
	"slices"
	"strings"
	"unicode/utf8"
)

// Fork returns an Exchange for another call on behalf of the same request, which
// may run beside others. A body must have been held first.
func (ex *Exchange) Fork(ctx context.Context) *Exchange {
	fork := *ex
	fork.Context, fork.Header, fork.Values = ctx, ex.Header.Clone(), slices.Clone(ex.Values)
	fork.Interim, fork.Upgrade, fork.Response = nil, "", nil
	fork.Scratch, fork.headerLines, fork.replyHeaders, fork.inFlight = nil, nil, nil, nil
	fork.Tokens = nil
	fork.RewindBody()
	return &fork
}

// Gathered is the outcome of one of several calls whose replies are joined.
type Gathered struct {
	Status          int
	Header, Trailer http.Header
	Body            []byte
	Err             error
}

// AskForWholeReply removes the headers that would get a reply that cannot be joined with others.
func (ex *Exchange) AskForWholeReply() {
	for name := range ex.Header {
		if name == "Accept-Encoding" || name == "Range" || strings.HasPrefix(name, "If-") {
			delete(ex.Header, name)
		}
	}
}

// Gather runs a handler on a fork, and holds the reply.
func Gather(fork *Exchange, handle Handler, limit int64) (result Gathered) {
	defer fork.Discard()
	defer Recover(&result.Err)
	if result.Err = handle(fork); result.Err != nil {
		return result
	}
	result.Status, result.Header = fork.Response.StatusCode, fork.Response.Header.Clone()
	if result.Body, result.Err = fork.HoldReply(limit); result.Err != nil {
		return result
	}
	result.Trailer = fork.Response.Trailer
	if result.Header.Get("Content-Encoding") == "gzip" { // some backends compress unasked
		if reader, err := gzip.NewReader(bytes.NewReader(result.Body)); err == nil {
			result.Header.Del("Content-Encoding")
			if result.Body, err = readUpTo(reader, -1, limit); err != nil {
				result.Err = &Error{Status: http.StatusBadGateway, Detail: "a downstream reply cannot be decompressed", Cause: err}
			}
		}
	}
	return result
}

// JSON returns the body as it is if it is JSON, and else as a JSON string.
func (g Gathered) JSON() json.RawMessage {
	if body := bytes.TrimPrefix(g.Body, []byte("\uFEFF")); json.Valid(body) && utf8.Valid(body) {
		return body
	}
	return QuoteJSON(string(g.Body))
}

// QuoteJSON returns text as a JSON string.
func QuoteJSON(text string) json.RawMessage {
	var out bytes.Buffer
	encoder := json.NewEncoder(&out)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(text) // a string cannot fail
	return bytes.TrimSuffix(out.Bytes(), []byte("\n"))
}
