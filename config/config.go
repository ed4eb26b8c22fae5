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
	Routes []*Route
	// Redirects are tried in order, before any route.
	Redirects   []*Redirect
	Delegations []*Delegation
	// MatchProviders are those that conditions on claims name.
	MatchProviders map[string]*Provider
	Registry       Registry
	Redis          Redis
	// File is the one file that the base was read from, or "" if there is no such file.
	File           string
	TrustedProxies *iprule.Set
	Limits         Limits

	settings           [5]uint64 // digests of all but the routes
	entries, removable []Entry
	inputs             inputs
	resolved           map[string]bool
	shown              []byte
	secrets            map[string]secret // by their marks
	fromUpstreams      bool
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
	// Name is the upstream template, or the path of Match, as written.
	Name string
	// Title is the route's name in the refusals that keep Ocelot's wording.
	Title    string
	Key      string
	Position diag.Position
	// Delegation is the team whose route it is; nil for the root's.
	Delegation *Delegation
	// Service is the entry of Services that it serves, if any.
	Service string
	// FromEntry is set if it comes from an Entry and not from a file.
	FromEntry bool
	Written   Written
	// Label names the route in metrics; "" leaves it out of them.
	Label string

	Match    match.Route
	Priority int
	// Placeholders names the values that a client's query may not repeat.
	Placeholders []string

	// Guards must all let a request pass. The route's own is the last.
	Guards []Guard

	RequestHeaders, ResponseHeaders []HeaderRule
	CORS                            *CORS
	Audit                           *Audit
	// BufferBytes, if set, is the size up to which the request's body is read first.
	BufferBytes     *int64
	Version         *Versioning
	Retry           *Retry
	Mirrors         []Mirror
	RequestIDHeader string
	RateLimit       *RateLimit
	Claims          ClaimRules
	Cache           *Cache
	QoS             *QoS
	Handlers        []string
	Metadata        map[string]string

	// Without a Target the request's path goes on, with what Match took replaced by any PrefixRewrite.
	Target        *match.Target
	PrefixRewrite string
	Method        string // "" keeps the client's
	Timeout       time.Duration
	Client        Client

	// A route has one of these. Destinations has one for each of Match.Rules, or just one.
	Destinations []*Destination
	Dynamic      *DynamicRouting
	FanOut       *FanOut
	Aggregate    *Aggregate

	digest uint64
}

// Audit is what a route's audit events hold.
type Audit struct {
	FullResponse bool
	BodyBytes    int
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
