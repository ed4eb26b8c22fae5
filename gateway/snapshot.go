package gateway

import (
	"github.com/margay-gateway/margay/config"
	"github.com/margay-gateway/margay/gateway/internal/cluster"
	"github.com/margay-gateway/margay/gateway/internal/proxy"
	"github.com/margay-gateway/margay/gateway/internal/router"
	"github.com/margay-gateway/margay/gateway/internal/state"
	"github.com/margay-gateway/margay/middleware"
	"github.com/margay-gateway/margay/middleware/auth/provider"
	"github.com/margay-gateway/margay/middleware/cache"
	"github.com/margay-gateway/margay/middleware/qos"
)

// snapshot is a compiled Config.
type snapshot struct {
	config     *config.Config
	generation int
	table      *router.Table
	routes     []*route // in the order of config.Routes
	// matchVerifiers are those that conditions on claims name.
	matchVerifiers map[string]*provider.Verifier
	lease          state.Lease

	// What the admin listener reaches.
	replies  *cache.Store // nil if no route caches
	clusters []*cluster.Cluster
	breakers []routeBreaker
}

type routeBreaker struct {
	*qos.Breaker
	route *config.Route
}

type clusterKey struct {
	settings  *config.Cluster
	transport *proxy.Transport
}

// route is a configured route with its pipeline.
type route struct {
	*config.Route
	handle   middleware.Handler
	snapshot *snapshot
}

// compiler builds one snapshot.
type compiler struct {
	*Gateway
	*snapshot
	lease    *state.Lease
	compiled map[*config.Route]*route
	built    map[clusterKey]*cluster.Cluster
	err      error
}

func (g *Gateway) compile(cfg *config.Config) (*snapshot, error) {
	s := &snapshot{config: cfg, table: router.NewTable(cfg), routes: make([]*route, len(cfg.Routes)), matchVerifiers: map[string]*provider.Verifier{}}
	c := &compiler{Gateway: g, snapshot: s, lease: &s.lease, compiled: make(map[*config.Route]*route, len(cfg.Routes)), built: map[clusterKey]*cluster.Cluster{}}
	for name, settings := range cfg.MatchProviders {
		s.matchVerifiers[name] = c.verifiers(settings)[0]
	}
	func() {
		defer middleware.Recover(&c.err) // extensions run here
		for i, settings := range cfg.Routes {
			s.routes[i] = c.route(settings)
		}
	}()
	if c.err != nil {
		s.lease.Release()
		return nil, c.err
	}
	return s, nil
}

// route compiles each route once, however many aggregates call it.
func (c *compiler) route(settings *config.Route) *route {
	if c.compiled[settings] == nil {
		c.compiled[settings] = &route{Route: settings, handle: c.pipeline(settings), snapshot: c.snapshot}
	}
	return c.compiled[settings]
}
