// Package router finds the route for a request without scanning the routes.
//
// The index only narrows the search: by host, then down a tree of path segments.
// Each candidate is decided by its own matcher, and the one that comes first in
// precedence order wins. So the index must never lose a route that could match,
// and may offer one that does not.
package router

import "github.com/margay-gateway/margay/config/match"

// None is what Find returns if no route matches.
const None = -1

// Index is an immutable index of routes.
type Index struct {
	routes   []*match.Route
	hosts    map[match.Host]*node
	hostless *node
}

// New indexes routes that are in precedence order.
func New(routes []*match.Route) *Index {
	index := &Index{routes: routes, hosts: map[match.Host]*node{}, hostless: &node{}}
	for rank, route := range routes {
		tree := index.hostless
		if route.Host.Kind != match.NoHost {
			tree = child(&index.hosts, route.Host)
		}
		for i := range route.Paths {
			tree.insert(&route.Paths[i], int32(rank))
		}
	}
	return index
}

// Find returns the position of the winning route, and leaves its captures in the request.
func (x *Index) Find(r *match.Request) int {
	s := search{routes: x.routes, request: r, best: None}
	if len(x.hosts) > 0 {
		for _, tree := range x.virtualHost(r) {
			s.walk(tree, r.DecodedPath())
		}
	}
	if s.best == None {
		s.walk(x.hostless, r.DecodedPath())
	}
	if s.best != None && s.best != s.lastTried {
		x.routes[s.best].Check(r)
	}
	return int(s.best)
}

// virtualHost returns the trees of the request's host, with and without its port.
func (x *Index) virtualHost(r *match.Request) [2]*node {
	return [2]*node{
		x.hosts[match.Host{Kind: match.ExactHost, Name: r.Host}],
		x.hosts[match.Host{Kind: match.ExactHost, Name: r.Host, Port: r.Port}],
	}
}

type search struct {
	routes          []*match.Route
	request         *match.Request
	best, lastTried int32
}

// try checks candidates, which are in precedence order, until none can beat the best so far.
func (s *search) try(candidates []int32) {
	for _, rank := range candidates {
		if s.best != None && rank >= s.best {
			return
		}
		if s.lastTried = rank; s.routes[rank].Check(s.request) == match.Matched {
			s.best = rank
		}
	}
}
