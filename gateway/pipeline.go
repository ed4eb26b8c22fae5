package gateway

import (
	"github.com/margay-gateway/margay/config"
	"github.com/margay-gateway/margay/gateway/internal/cluster"
	"github.com/margay-gateway/margay/middleware"
	"github.com/margay-gateway/margay/middleware/ipfilter"
	"github.com/margay-gateway/margay/middleware/target"
)

// pipeline lists a route's steps in the order that a request passes them.
// A step that the route does not use is nil, and costs nothing.
func (c *compiler) pipeline(route *config.Route) middleware.Handler {
	return middleware.Chain(forward(c.transport(route.Client)),
		eachGuard(route, func(g config.Guard) middleware.Middleware { return ipfilter.New(g.IP) }),
		target.New(route),
		cluster.Pick(route.Cluster),
	)
}

// eachGuard makes one step of the same check by each of a route's guards.
func eachGuard(route *config.Route, step func(config.Guard) middleware.Middleware) middleware.Middleware {
	return func(next middleware.Handler) middleware.Handler {
		steps := make([]middleware.Middleware, len(route.Guards))
		for i, guard := range route.Guards {
			steps[i] = step(guard)
		}
		return middleware.Chain(next, steps...)
	}
}
