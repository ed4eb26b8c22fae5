package gateway

import (
	"github.com/margay-gateway/margay/config"
	"github.com/margay-gateway/margay/config/match"
	"github.com/margay-gateway/margay/gateway/internal/router"
	"github.com/margay-gateway/margay/gateway/internal/state"
	"github.com/margay-gateway/margay/middleware"
	"github.com/margay-gateway/margay/middleware/cache"
)

// snapshot is a compiled Config.
type snapshot struct {
	config  *config.Config
	index   *router.Index
	routes  []*route // in the order of config.Routes
	lease   state.Lease
	replies *cache.Store // nil if no route caches
}

// route is a configured route with its pipeline.
type route struct {
	*config.Route
	handle middleware.Handler
}

// compiler builds one snapshot.
type compiler struct {
	*Gateway
	*snapshot
	lease    *state.Lease
	compiled map[*config.Route]*route
	err      error
}

func (g *Gateway) compile(cfg *config.Config) (*snapshot, error) {
	s := &snapshot{config: cfg, index: newIndex(cfg), routes: make([]*route, len(cfg.Routes))}
	c := &compiler{Gateway: g, snapshot: s, lease: &s.lease, compiled: make(map[*config.Route]*route, len(cfg.Routes))}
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
		c.compiled[settings] = &route{Route: settings, handle: c.pipeline(settings)}
	}
	return c.compiled[settings]
}

func newIndex(cfg *config.Config) *router.Index {
	matchers := make([]*match.Route, len(cfg.Routes))
	for i, route := range cfg.Routes {
		matchers[i] = &route.Match
	}
	return router.New(matchers)
}
