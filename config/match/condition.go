package match

import (
	"regexp"
	"strings"
)

// Source is where a condition finds its values.
type Source string

// The sources, named as in the file.
const (
	InHeaders Source = "Headers"
	InCookies Source = "Cookies"
	InQuery   Source = "Query"
	InClaims  Source = "Claims"
)

// Test is how a condition compares a value.
type Test string

// The tests, named as in the file.
const (
	Present   Test = ""
	Equals    Test = "Exact"
	HasPrefix Test = "Prefix"
	Contains  Test = "Contains"
	Matches   Test = "Regex"
)

// Condition tests a named value. Any one of repeated values may pass.
type Condition struct {
	In    Source
	Name  string // canonical, for a header
	Test  Test
	Text  string
	Regex *regexp.Regexp
	Not   bool
}

// Accepts reports whether one value passes the test, Not aside.
func (c *Condition) Accepts(value string) bool {
	switch c.Test {
	case Equals:
		return value == c.Text
	case HasPrefix:
		return strings.HasPrefix(value, c.Text)
	case Contains:
		return strings.Contains(value, c.Text)
	case Matches:
		return c.Regex.MatchString(value)
	}
	return true
}

func (c *Condition) holds(r *Request, providers []string) bool {
	found := false
	switch c.In {
	case InHeaders:
		found = c.acceptsAny(r.headerValues(c.Name))
	case InCookies:
		for value := range cookies(r.Header, c.Name) {
			found = found || c.Accepts(value)
		}
	case InQuery:
		for parameter := range strings.SplitSeq(r.Query, "&") {
			name, value, _ := strings.Cut(parameter, "=")
			found = found || decodeQuery(name) == c.Name && c.Accepts(decodeQuery(value))
		}
	case InClaims:
		claims := r.Claims
		if len(providers) > 0 && r.Tokens != nil {
			claims = r.Tokens.Verify(providers)
		}
		if claims == nil {
			return false // even if inverted
		}
		found = c.acceptsAny(claims.Values(c.Name))
	}
	return found != c.Not
}

func (c *Condition) acceptsAny(values []string) bool {
	for _, value := range values {
		if c.Accepts(value) {
			return true
		}
	}
	return false
}
