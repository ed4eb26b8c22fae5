package match

import (
	"slices"
	"strings"

	"github.com/margay-gateway/margay/config/iprule"
)

// Route is all that a request must satisfy to take a route. Rules, scopes,
// redirects and access rules are matched by the same type. The zero Route takes every request.
type Route struct {
	Host          Host
	Methods       []string // upper case; none allows all
	Paths         []Path   // any one; none allows all
	Query         *Query
	Headers       []HeaderTemplate
	CaseSensitive bool
	// Versioned routes also take requests that ask for a version.
	Versioned bool

	Sources    *iprule.Set
	Conditions []Condition
	// Providers verify the token for conditions on claims. With none, the request's Claims are used.
	Providers []string

	// Scopes must all hold too.
	Scopes []*Route
	// Rules, if there are any, choose a destination: the first that holds. One must.
	Rules []*Route
}

// Miss names the first part of a route that a request does not satisfy.
type Miss uint8

// The parts of a route, in the order they are checked.
const (
	Matched Miss = iota
	MissPath
	MissHost
	MissMethod
	MissQuery
	MissHeader
	MissSource
	MissScope
	MissCondition
	MissRule
	MissVersion
)

// Check matches the request, and leaves in it what the placeholders took and which rule holds.
func (m *Route) Check(r *Request) Miss {
	r.Captures = Captures{Values: r.Values[:0], CatchAll: -1}
	if r.AskedVersion != nil && !m.Versioned {
		return MissVersion
	}
	return m.check(r)
}

// Holds matches the request, and leaves its captures as they were.
func (m *Route) Holds(r *Request) bool {
	before := r.Captures
	miss := m.check(r)
	before.Values = r.Values[:len(before.Values)]
	r.Captures = before
	return miss == Matched
}

func (m *Route) check(r *Request) Miss {
	fold := !m.CaseSensitive
	switch {
	case !m.matchPath(r, fold):
		return MissPath
	case !m.Host.Fits(r):
		return MissHost
	case !m.AllowsMethod(r.Method):
		return MissMethod
	case m.Query != nil && !m.Query.match(r, fold):
		return MissQuery
	case m.FailedHeader(r) >= 0:
		return MissHeader
	case m.Sources != nil && !m.Sources.Contains(r.Client):
		return MissSource
	case slices.ContainsFunc(m.Scopes, func(scope *Route) bool { return !scope.Holds(r) }):
		return MissScope
	case m.FailedCondition(r) >= 0:
		return MissCondition
	}
	if !m.ChooseRule(r) {
		return MissRule
	}
	return Matched
}

// ChooseRule notes the first rule that holds, and reports false if there are rules and none does.
func (m *Route) ChooseRule(r *Request) bool {
	if r.Rule = 0; len(m.Rules) > 0 {
		r.Rule = slices.IndexFunc(m.Rules, func(rule *Route) bool { return rule.Holds(r) })
	}
	return r.Rule >= 0
}

func (m *Route) matchPath(r *Request, fold bool) bool {
	captured := len(r.Values)
	for i := range m.Paths {
		if r.Values = r.Values[:captured]; m.Paths[i].match(r, fold) {
			return true
		}
	}
	return len(m.Paths) == 0
}

// FailedHeader returns the index of the first header template that does not match, or -1.
func (m *Route) FailedHeader(r *Request) int {
	for i := range m.Headers {
		if !m.Headers[i].match(r, !m.CaseSensitive) {
			return i
		}
	}
	return -1
}

// FailedCondition returns the index of the first condition that does not hold, or -1.
func (m *Route) FailedCondition(r *Request) int {
	for i := range m.Conditions {
		if !m.Conditions[i].holds(r, m.Providers) {
			return i
		}
	}
	return -1
}

// AllowsMethod reports whether the route takes a method, in any case.
func (m *Route) AllowsMethod(method string) bool {
	for _, allowed := range m.Methods {
		if strings.EqualFold(allowed, method) {
			return true
		}
	}
	return len(m.Methods) == 0
}
