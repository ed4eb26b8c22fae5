package gateway

import (
	"github.com/margay-gateway/margay/config"
	"github.com/margay-gateway/margay/gateway/internal/cluster"
	"github.com/margay-gateway/margay/middleware"
	"github.com/margay-gateway/margay/middleware/aggregate"
	"github.com/margay-gateway/margay/middleware/auth"
	"github.com/margay-gateway/margay/middleware/cache"
	"github.com/margay-gateway/margay/middleware/claims"
	"github.com/margay-gateway/margay/middleware/headers"
	"github.com/margay-gateway/margay/middleware/ipfilter"
	"github.com/margay-gateway/margay/middleware/qos"
	"github.com/margay-gateway/margay/middleware/ratelimit"
	"github.com/margay-gateway/margay/middleware/requestid"
	"github.com/margay-gateway/margay/middleware/target"
)

// pipeline lists a route's steps in the order that a request passes them.
// A step that the route does not use is nil, and costs nothing.
func (c *compiler) pipeline(route *config.Route) middleware.Handler {
	if route.Aggregate != nil {
		return c.aggregate(route)
	}
	return middleware.Chain(c.forwarder(route, c.transport(route.ID, route.Client)),
		eachGuard(route, func(g config.Guard) middleware.Middleware { return ipfilter.New(g.IP) }),
		headers.New(route.RequestHeaders, route.ResponseHeaders),
		c.rateLimit(route, false),
		requestid.New(route.RequestIDHeader),
		eachGuard(route, c.auth),
		c.rateLimit(route, true),
		claims.IntoPath(route.Claims.Path),
		target.New(route),
		claims.IntoRequest(route.Claims),
		c.cache(route),
		qos.WordTimeout(route),
		c.circuit(route),
		c.picker(route, route.Cluster.Balancer).Step(cluster.New(route.Cluster)),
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

// rateLimit counts before authentication, unless it takes a claim to know the client.
func (c *compiler) rateLimit(route *config.Route, afterAuth bool) middleware.Middleware {
	if route.RateLimit == nil || (route.RateLimit.KeyBy == config.ByClaim) != afterAuth {
		return nil
	}
	return ratelimit.New(route, c.counter(route))
}

func (c *compiler) auth(guard config.Guard) middleware.Middleware {
	if guard.Auth == nil {
		return nil
	}
	return auth.New(guard.Auth, c.verifiers(guard.Auth.Providers))
}

func (c *compiler) cache(route *config.Route) middleware.Middleware {
	if route.Cache == nil {
		return nil
	}
	return cache.New(route.Cache, c.replyStore(), route.Cluster.ID)
}

func (c *compiler) circuit(route *config.Route) middleware.Middleware {
	if route.QoS == nil || route.QoS.Breaker.Throughput == 0 {
		return nil
	}
	return qos.Break(route.Title, c.breaker(route))
}

func (c *compiler) aggregate(route *config.Route) middleware.Handler {
	parts := make([]middleware.Handler, len(route.Aggregate.Parts))
	for i, part := range route.Aggregate.Parts {
		parts[i] = c.route(part.Route).run
	}
	return aggregate.New(route.Aggregate, parts, c.config.Limits.HeldBytes, c.joiner(route))
}
