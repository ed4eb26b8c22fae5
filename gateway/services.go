package gateway

import (
	"maps"
	"sync"
	"sync/atomic"
	"time"

	"github.com/margay-gateway/margay/config"
	"github.com/margay-gateway/margay/middleware"
)

// Under dynamic routing the names come from clients, so what is kept for them is bounded.
const (
	maxServices  = 1000
	serviceIdles = 10 * time.Minute
)

// serviceTable compiles the route of each service under dynamic routing when it is first asked for.
type serviceTable struct {
	gateway  *Gateway
	snapshot *snapshot
	routing  *config.DynamicRouting

	mu       sync.RWMutex
	services map[string]*service
	sweeper  *time.Timer
	closed   bool
}

type service struct {
	*route
	*holdings
	lastUsed atomic.Int64
}

// serviceTable takes over the services of the snapshot in force, so that their state outlives the reload.
func (c *compiler) serviceTable(routing *config.DynamicRouting) *serviceTable {
	t := &serviceTable{gateway: c.Gateway, snapshot: c.snapshot, routing: routing, services: map[string]*service{}}
	t.mu.Lock()
	defer t.mu.Unlock()
	t.sweeper = time.AfterFunc(time.Minute, t.sweep)
	c.snapshot.services = t
	c.lease.Defer(t.close)
	if old := c.current.Load(); old != nil {
		for segment, s := range old.services.all() {
			if carried, _ := t.compile(segment); carried != nil {
				carried.lastUsed.Store(s.lastUsed.Load())
			}
		}
	}
	return t
}

func (t *serviceTable) handle(ex *middleware.Exchange) error {
	segment := ex.Values[0].Decoded()
	t.mu.RLock()
	s := t.services[segment]
	t.mu.RUnlock()
	if s == nil {
		var err error
		if s, err = t.add(segment); err != nil {
			return err
		}
	}
	s.lastUsed.Store(ex.Started.UnixNano())
	return s.run(ex)
}

func (t *serviceTable) add(segment string) (*service, error) {
	t.mu.Lock()
	if t.closed { // a reload came between the match and now
		t.mu.Unlock()
		if next := t.gateway.current.Load().services; next != nil && next != t {
			return next.add(segment)
		}
		return nil, errNoRoute
	}
	defer t.mu.Unlock()
	if s := t.services[segment]; s != nil {
		return s, nil
	}
	return t.compile(segment)
}

func (t *serviceTable) compile(segment string) (*service, error) {
	settings := t.routing.Route(segment)
	if settings == nil {
		return nil, errNoRoute
	}
	if len(t.services) >= maxServices {
		t.evict()
	}
	c := t.gateway.newCompiler(t.snapshot, &holdings{})
	s := &service{holdings: c.holdings}
	if err := c.run(func() { s.route = c.route(settings) }); err != nil {
		return nil, err
	}
	s.lastUsed.Store(t.gateway.now().UnixNano())
	t.services[segment] = s
	return s, nil
}

// evict drops the service unused for longest, but any without instances first: junk names must not push real ones out.
func (t *serviceTable) evict() {
	var victim string
	var oldest int64
	for segment, s := range t.services {
		age := s.lastUsed.Load()
		if len(s.clusters[0].Instances()) == 0 {
			age -= int64(100 * serviceIdles)
		}
		if victim == "" || age < oldest {
			victim, oldest = segment, age
		}
	}
	t.drop(victim)
}

func (t *serviceTable) drop(segment string) {
	t.services[segment].lease.Release()
	delete(t.services, segment)
}

func (t *serviceTable) sweep() {
	t.mu.Lock()
	defer t.mu.Unlock()
	for segment, s := range t.services {
		if t.gateway.now().Sub(time.Unix(0, s.lastUsed.Load())) >= serviceIdles {
			t.drop(segment)
		}
	}
	if !t.closed {
		t.sweeper.Reset(time.Minute)
	}
}

func (t *serviceTable) close() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.closed = true
	t.sweeper.Stop()
	for segment := range t.services {
		t.drop(segment)
	}
}

// all returns a copy of the table, which may be nil.
func (t *serviceTable) all() map[string]*service {
	if t == nil {
		return nil
	}
	t.mu.RLock()
	defer t.mu.RUnlock()
	return maps.Clone(t.services)
}
