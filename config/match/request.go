// Package match holds the patterns that routes are written in, and decides
// whether one request fits one route.
//
// Pattern text is compared with the decoded request, but an escaped delimiter
// never delimits, and placeholders capture the bytes the client sent. Matching
// takes time linear in the request and, unless it holds escapes, allocates nothing.
package match

import (
	"errors"
	"net/http"
	"net/netip"
	"strings"
)

// Origin is the part of a request that a value came from, which decides how it is escaped.
type Origin uint8

// The origins of placeholder values.
const (
	FromPath  Origin = iota // still percent-encoded as in a path
	FromQuery               // still percent-encoded as in a query
	FromText                // plain text: a header, a claim or a JSON value
)

// Value is what one placeholder took.
type Value struct {
	Name, Text string
	From       Origin
}

// Decoded returns the value as plain text.
func (v Value) Decoded() string {
	if v.From == FromText {
		return v.Text
	}
	return Unescape(v.Text, v.From)
}

// Request is a normalised request, with the captures of the last route tried.
type Request struct {
	Method string
	Host   string // lower case, without port or final dot
	Port   int
	Path   string // the client's bytes, with dot segments resolved
	Query  string // the client's bytes, without the "?"
	Header http.Header
	Client netip.Addr

	// AskedVersion is what a prefix such as /_/1/2/3/_ named, once it is cut off.
	AskedVersion *[3]uint64

	// Claims are those of the token, once it is verified.
	Claims Claims
	// Tokens verifies the token for a route that is chosen by claims.
	Tokens TokenSource

	Captures

	authority [1]string
	decoded   string
}

// Captures is what matching finds out about a request.
type Captures struct {
	Values []Value
	// CatchAll is where in Query the catch-all query starts, or -1.
	CatchAll int
	// Rest is the path after a prefix.
	Rest string
	// Rule is the index of the first rule that holds.
	Rule int
}

// TokenSource verifies a request's token.
type TokenSource interface {
	// Verify returns the claims from the first of the providers that accepts the token, or nil.
	Verify(providers []string) Claims
}

// errBadTarget reports a request target that cannot be routed.
var errBadTarget = errors.New("the request path is malformed, or holds a broken escape or %00")

// SetTarget normalises a request target in origin or absolute form.
func (r *Request) SetTarget(target string) error {
	path, query, _ := strings.Cut(target, "?")
	if !strings.HasPrefix(path, "/") {
		_, rest, absolute := strings.Cut(path, "://")
		if !absolute {
			r.Path = path
			return errBadTarget
		}
		_, rest, _ = strings.Cut(rest, "/")
		path = "/" + rest
	}
	r.Path, r.Query = path, query
	if !wellEscaped(path) {
		return errBadTarget
	}
	r.SetPath(resolveDots(path))
	return nil
}

// SetPath replaces the path with one that is already resolved.
func (r *Request) SetPath(path string) {
	r.Path, r.decoded = path, decodePath(path)
}

// SetAuthority takes the Host header.
func (r *Request) SetAuthority(authority string, overTLS bool) {
	r.authority[0] = authority
	r.Host, r.Port = splitAuthority(authority)
	if r.Port == 0 {
		r.Port = 80
		if overTLS {
			r.Port = 443
		}
	}
}

// Authority returns the Host header as the client sent it.
func (r *Request) Authority() string { return r.authority[0] }

// DecodedPath returns the path in the form that patterns are compared with.
func (r *Request) DecodedPath() string { return r.decoded }

// Value finds a placeholder. Of two with one name the earlier wins.
func (r *Request) Value(name string) (Value, bool) {
	for _, v := range r.Values {
		if v.Name == name {
			return v, true
		}
	}
	return Value{}, false
}

// headerValues hides that net/http keeps Host apart from the other headers.
func (r *Request) headerValues(canonicalName string) []string {
	if canonicalName == "Host" {
		return r.authority[:]
	}
	return r.Header[canonicalName]
}
