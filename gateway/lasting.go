package gateway

import (
	"github.com/margay-gateway/margay/config"
	"github.com/margay-gateway/margay/gateway/internal/cluster"
	"github.com/margay-gateway/margay/gateway/internal/proxy"
	"github.com/margay-gateway/margay/gateway/internal/state"
	"github.com/margay-gateway/margay/middleware/auth/provider"
	"github.com/margay-gateway/margay/middleware/cache"
	"github.com/margay-gateway/margay/middleware/qos"
	"github.com/margay-gateway/margay/middleware/ratelimit"
	"github.com/margay-gateway/margay/middleware/retry"
)

// maxSessions bounds the sticky sessions of all routes.
const maxSessions = 1_000_000

// lasting is the state that outlives a snapshot. Each pool's key says what a value survives.
type lasting struct {
	transports state.Pool[owned[transportKey], *proxy.Transport]
	pickers    state.Pool[owned[config.Balancer], *cluster.Picker]
	breakers   state.Pool[owned[config.Breaker], *qos.Breaker]
	counters   state.Pool[owned[counterKey], ratelimit.Counter]
	budgets    state.Pool[string, *retry.Budget]
	monitor    cluster.Monitor
	verifiers  state.Pool[string, *provider.Verifier]

	// The stores that all routes share, by their size.
	counts   state.Pool[int, *ratelimit.Memory]
	replies  state.Pool[int64, *cache.Store]
	sessions state.Pool[int, *cluster.Sessions]
}

// owned identifies state by whose it is and by its settings.
type owned[S comparable] struct {
	owner    string
	settings S
}

type transportKey struct {
	client config.Client
	tls    config.TLS
}

type counterKey struct {
	quota  config.Quota
	memory *ratelimit.Memory
}

var protocols = [...]proxy.Protocol{config.HTTP1: proxy.HTTP1, config.PreferHTTP2: proxy.PreferHTTP2, config.OnlyHTTP2: proxy.OnlyHTTP2}

// transport shares connections among routes, unless the route caps its own.
func (c *compiler) transport(routeID string, client config.Client, security config.TLS) *proxy.Transport {
	if client.FollowRedirects = false; client.MaxConnections == 0 {
		routeID = ""
	}
	return c.lasting.transports.Get(c.lease, owned[transportKey]{routeID, transportKey{client, security}}, func() *proxy.Transport {
		options := proxy.Options{
			Lane: c.fastLane, Protocol: protocols[client.Protocol], TLS: security.ClientConfig(),
			MaxConns: client.MaxConnections, Lifetime: client.Lifetime, UseProxy: client.UseProxy,
		}
		if options.TLS.InsecureSkipVerify = client.SkipVerify; client.Confined {
			options.Permit = c.own.permit
		}
		return proxy.NewTransport(options)
	})
}

// cluster builds each cluster once, however many routes call it.
func (c *compiler) cluster(settings *config.Cluster, transport *proxy.Transport) *cluster.Cluster {
	key := clusterKey{settings, transport}
	if c.built[key] == nil {
		c.built[key] = cluster.New(settings, &c.lasting.monitor, transport)
		c.clusters = append(c.clusters, c.built[key])
		c.lease.Defer(c.built[key].Close)
	}
	return c.built[key]
}

func (c *compiler) picker(route *config.Route, id string, balancer config.Balancer) *cluster.Picker {
	var strategy cluster.Strategy
	var sessions *cluster.Sessions
	if balancer.Type == config.CookieStickySessions {
		sessions = c.lasting.sessions.Get(c.lease, maxSessions, func() *cluster.Sessions { return cluster.NewSessions(maxSessions) })
	}
	return c.lasting.pickers.Get(c.lease, owned[config.Balancer]{id, balancer}, func() *cluster.Picker {
		switch balancer.Type {
		case config.NoLoadBalancer:
			strategy = cluster.First
		case config.RoundRobin:
			strategy = cluster.RoundRobin
		case config.LeastConnection:
			strategy = cluster.LeastConnection
		case config.CookieStickySessions:
			strategy = sessions.Sticky(balancer, id)
		default:
			strategy = c.customStrategy(route, balancer.Type)
		}
		return cluster.NewPicker(strategy)
	})
}

func (c *compiler) breaker(route *config.Route) *qos.Breaker {
	log, name := c.log, route.Name
	breaker := c.lasting.breakers.Get(c.lease, owned[config.Breaker]{route.ID, route.QoS.Breaker}, func() *qos.Breaker {
		return qos.NewBreaker(route.QoS.Breaker, func(state string) {
			log.Warn().Str("route", name).Str("state", state).Msg("circuit breaker changed")
		})
	})
	if last := len(c.breakers) - 1; last < 0 || c.breakers[last].Breaker != breaker {
		c.breakers = append(c.breakers, routeBreaker{breaker, route})
	}
	return breaker
}

func (c *compiler) counter(route *config.Route) ratelimit.Counter {
	size := c.config.Limits.RateLimitKeys
	memory := c.lasting.counts.Get(c.lease, size, func() *ratelimit.Memory { return ratelimit.NewMemory(size) })
	return c.lasting.counters.Get(c.lease, owned[counterKey]{route.ID, counterKey{route.RateLimit.Quota, memory}}, func() ratelimit.Counter {
		return memory.NewCounter(route.RateLimit.Quota)
	})
}

func (c *compiler) replyStore() *cache.Store {
	size := c.config.Limits.CacheBytes
	if c.replies == nil {
		c.replies = c.lasting.replies.Get(c.lease, size, func() *cache.Store { return cache.NewStore(size, c.now) })
	}
	return c.replies
}

func (c *compiler) verifiers(providers ...*config.Provider) []*provider.Verifier {
	verifiers := make([]*provider.Verifier, len(providers))
	for i, settings := range providers {
		verifiers[i] = c.lasting.verifiers.Get(c.lease, settings.ID, func() *provider.Verifier {
			return provider.New(settings, provider.Options{Log: c.log, Now: c.now})
		})
	}
	return verifiers
}
