package gateway

import (
	"github.com/margay-gateway/margay/config"
	"github.com/margay-gateway/margay/middleware"
	"github.com/margay-gateway/margay/middleware/access"
	"github.com/margay-gateway/margay/middleware/audit"
	"github.com/margay-gateway/margay/middleware/buffer"
	"github.com/margay-gateway/margay/middleware/claims"
	"github.com/margay-gateway/margay/middleware/cors"
	"github.com/margay-gateway/margay/middleware/headers"
	"github.com/margay-gateway/margay/middleware/identity"
	"github.com/margay-gateway/margay/middleware/ipfilter"
	"github.com/margay-gateway/margay/middleware/qos"
	"github.com/margay-gateway/margay/middleware/requestid"
	"github.com/margay-gateway/margay/middleware/target"
	"github.com/margay-gateway/margay/middleware/version"
)

// This file lists a route's steps in the order that a request passes them.
// A step that the route does not use is nil, and costs nothing.

// pipeline runs from the match to the choice of a destination.
func (c *compiler) pipeline(route *config.Route) middleware.Handler {
	if route.Aggregate != nil {
		return middleware.Chain(c.aggregate(route), cors.Mark(route.CORS), cors.Preflight(route.CORS))
	}
	if route.Dynamic != nil {
		return c.serviceTable(route.Dynamic).handle
	}
	last := len(route.Guards) - 1
	return middleware.Chain(c.destinations(route),
		audit.New(route, c.log),
		cors.Mark(route.CORS),
		each(route.Guards, func(g config.Guard) middleware.Middleware { return ipfilter.New(g.IP) }),
		cors.Preflight(route.CORS),
		// What is demanded of a team comes before the team's transforms, which could otherwise supply it.
		each(route.Guards[:last], c.guard(nil)),
		headers.New(route.RequestHeaders, route.ResponseHeaders),
		c.rateLimit(route, false),
		requestid.New(route.RequestIDHeader),
		each(route.Guards[last:], c.guard(route)),
		c.rateLimit(route, true),
		claims.IntoPath(route.Claims.Path),
		target.New(route),
		claims.IntoRequest(route.Claims),
		buffer.New(route.BufferBytes),
		version.New(route),
	)
}

// guard returns the steps of one party's demands, IP rules aside. The owner is nil unless they are the route's own.
func (c *compiler) guard(owner *config.Route) func(config.Guard) middleware.Middleware {
	return func(g config.Guard) middleware.Middleware {
		return func(next middleware.Handler) middleware.Handler {
			return middleware.Chain(next,
				identity.New(g.Identity),
				c.auth(g.Auth),
				c.externalAuth(g.External, owner != nil && owner.Client.Confined),
				access.New(g.Access),
			)
		}
	}
}

// downstream runs from a destination, which id names, to the call or calls that serve it.
func (c *compiler) downstream(route *config.Route, id string, call middleware.Handler) middleware.Handler {
	return middleware.Chain(call,
		c.cache(route, id),
		c.mirror(route),
		qos.WordTimeout(route),
		c.circuit(route, false),
	)
}

// call runs from a cluster to the reply of one of its instances.
func (c *compiler) call(route *config.Route, to callee) middleware.Handler {
	transport := c.transport(route.ID, to.client, to.cluster.TLS)
	return middleware.Chain(c.forwarder(route, transport),
		target.Prefix(to.cluster.PathPrefix),
		c.retry(route, to.retry),
		c.pick(route, to, transport),
		to.versionCircuit,
		c.tracer.Call(),
	)
}

// each makes one step of several guards' steps.
func each(guards []config.Guard, step func(config.Guard) middleware.Middleware) middleware.Middleware {
	return func(next middleware.Handler) middleware.Handler {
		steps := make([]middleware.Middleware, len(guards))
		for i, guard := range guards {
			steps[i] = step(guard)
		}
		return middleware.Chain(next, steps...)
	}
}
