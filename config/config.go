// Package config turns ocelot.json files into a typed Config and diagnostics.
//
// Decoding, older spellings, layering, global defaults, templates and IP rules
// are settled here, once: what a Config holds needs no further checks and no
// defaults. Loading writes no file and opens no socket. A Config is read-only.
package config

import (
	"time"

	"github.com/margay-gateway/margay/config/diag"
	"github.com/margay-gateway/margay/config/iprule"
	"github.com/margay-gateway/margay/config/match"
)

// Config is a valid configuration.
type Config struct {
	// Routes are in precedence order: of those for one host, the first that matches wins.
	Routes         []*Route
	TrustedProxies *iprule.Set
	Limits         Limits

	settings uint64 // a digest of all but the routes
}

// Limits bounds what a request may take.
type Limits struct {
	HeadBytes, TargetBytes                int
	HeadTimeout, IdleTimeout, BodyTimeout time.Duration
	HeldBytes, CacheBytes                 int64
	RateLimitKeys                         int
}

// Route is one route with all that it inherits.
type Route struct {
	// ID stays the same across reloads while the route takes the same requests.
	ID string
	// Name is the upstream template as written.
	Name string
	// Title is the route's name in the refusals that keep Ocelot's wording.
	Title    string
	Key      string
	Position diag.Position

	Match    match.Route
	Priority int
	// Placeholders names the values that a client's query may not repeat.
	Placeholders []string

	// Guards must all let a request pass.
	Guards []Guard

	RequestHeaders, ResponseHeaders []HeaderRule
	RequestIDHeader                 string
	RateLimit                       *RateLimit
	Claims                          ClaimRules
	Cache                           *Cache
	QoS                             *QoS
	Handlers                        []string
	Metadata                        map[string]string

	Target  *match.Target
	Method  string // "" keeps the client's
	Timeout time.Duration
	Client  Client

	// A route has one of these.
	Cluster   *Cluster
	Aggregate *Aggregate

	digest uint64
}

// Guard is one party's demands on a request.
type Guard struct {
	IP   *IPRules
	Auth *Auth
}

// IPRules is a SecurityOptions section that has entries.
type IPRules struct {
	Allowed, Blocked *iprule.Set
	AllowedWins      bool
}

// Changes is how one Config differs from an earlier one, by route name.
type Changes struct {
	Added, Removed, Changed []string
	// Settings reports a change outside the routes.
	Settings bool
}

// ChangesSince compares the Config with one that this process loaded earlier.
func (c *Config) ChangesSince(old *Config) Changes {
	changes := Changes{Settings: c.settings != old.settings}
	earlier := make(map[string]*Route, len(old.Routes))
	for _, route := range old.Routes {
		earlier[route.ID] = route
	}
	for _, route := range c.Routes {
		if was := earlier[route.ID]; was == nil {
			changes.Added = append(changes.Added, route.Name)
		} else if was.digest != route.digest {
			changes.Changed = append(changes.Changed, route.Name)
		}
		delete(earlier, route.ID)
	}
	for _, route := range old.Routes {
		if earlier[route.ID] != nil {
			changes.Removed = append(changes.Removed, route.Name)
		}
	}
	return changes
}
