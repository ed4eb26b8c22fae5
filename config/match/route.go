package match

import "strings"

// Route is all that a request must satisfy to take a route.
type Route struct {
	Host          Host
	Methods       []string // upper case; none allows all
	Paths         []Path   // any one
	Query         *Query
	Headers       []HeaderTemplate
	CaseSensitive bool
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
)

// Check matches the request, and leaves what the placeholders took in it.
func (m *Route) Check(r *Request) Miss {
	fold := !m.CaseSensitive
	r.CatchAll = -1
	switch {
	case !m.matchPath(r, fold):
		return MissPath
	case !m.Host.Fits(r):
		return MissHost
	case !allowsMethod(m.Methods, r.Method):
		return MissMethod
	case m.Query != nil && !m.Query.match(r, fold):
		return MissQuery
	}
	for i := range m.Headers {
		if !m.Headers[i].match(r, fold) {
			return MissHeader
		}
	}
	return Matched
}

func (m *Route) matchPath(r *Request, fold bool) bool {
	for i := range m.Paths {
		r.Values = r.Values[:0]
		if m.Paths[i].match(r, fold) {
			return true
		}
	}
	return false
}

func allowsMethod(methods []string, method string) bool {
	for _, allowed := range methods {
		if strings.EqualFold(allowed, method) {
			return true
		}
	}
	return len(methods) == 0
}
