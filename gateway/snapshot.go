package gateway

import (
	"crypto/tls"

	"github.com/margay-gateway/margay/config"
	"github.com/margay-gateway/margay/config/match"
	"github.com/margay-gateway/margay/gateway/internal/proxy"
	"github.com/margay-gateway/margay/gateway/internal/router"
	"github.com/margay-gateway/margay/gateway/internal/state"
	"github.com/margay-gateway/margay/middleware"
)

// snapshot is a compiled Config.
type snapshot struct {
	config *config.Config
	index  *router.Index
	routes []*route // in the order of config.Routes
	lease  state.Lease
}

// route is a configured route with its pipeline.
type route struct {
	*config.Route
	handle middleware.Handler
}

// compiler builds one snapshot.
type compiler struct {
	*Gateway
	lease *state.Lease
}

func (g *Gateway) compile(cfg *config.Config) (*snapshot, error) {
	s := &snapshot{config: cfg, index: newIndex(cfg), routes: make([]*route, len(cfg.Routes))}
	c := &compiler{Gateway: g, lease: &s.lease}
	for i, settings := range cfg.Routes {
		s.routes[i] = &route{Route: settings, handle: c.pipeline(settings)}
	}
	return s, nil
}

func newIndex(cfg *config.Config) *router.Index {
	matchers := make([]*match.Route, len(cfg.Routes))
	for i, route := range cfg.Routes {
		matchers[i] = &route.Match
	}
	return router.New(matchers)
}

// lasting is the state that outlives a snapshot.
type lasting struct {
	transports state.Pool[config.Client, *proxy.Transport]
}

func newLasting() *lasting {
	l := &lasting{}
	l.transports.Close = (*proxy.Transport).Close
	return l
}

func (c *compiler) transport(client config.Client) *proxy.Transport {
	return c.lasting.transports.Get(c.lease, client, func() *proxy.Transport {
		return proxy.NewTransport(proxy.Options{
			Lane: c.fastLane, Lifetime: client.Lifetime, TLS: &tls.Config{InsecureSkipVerify: client.SkipVerify},
		})
	})
}
