package config

import (
	"fmt"
	"maps"
	"net/http"
	"strings"

	"github.com/theory/jsonpath"

	"github.com/margay-gateway/margay/config/diag"
	"github.com/margay-gateway/margay/config/internal/document"
)

// maxJSONPathBytes bounds the depth to which the parser recurses.
const maxJSONPathBytes = 4096

// Aggregate calls several routes and joins their bodies.
type Aggregate struct {
	Parts []Part
	// Staged calls the first part alone, before the others.
	Staged bool
	// Aggregator names the extension that makes the answer, if one does.
	Aggregator string

	partAt map[string]int // by key
}

// Part is one route of an aggregate.
type Part struct {
	Key   string
	Route *Route
	// Each, if set, selects values in the first part's body. The route is then
	// called once for each, with the value as the placeholder Parameter.
	Each      *jsonpath.Path
	Parameter string
}

// aggregate binds all but the parts' routes, and notes the placeholders that it lends them.
func (b *binder) aggregate(n *document.Node) entry {
	e, filled := b.upstream(n, http.MethodGet)
	e.Aggregate = &Aggregate{partAt: map[string]int{}, Aggregator: b.registered(n.Get("Aggregator"), b.Extensions.Aggregators, "aggregator", "WithAggregator")}
	e.CORS, e.Label = b.cors(b.options(n, "CorsOptions")), b.label(e)
	_, globalAuth := b.section(n, "AuthenticationOptions")
	b.trust(&e.Match, n.Get("Match"), []Guard{{Auth: b.demandedAuth(nil, globalAuth)}})
	keys := n.Get("RouteKeys")
	if len(keys.Items()) == 0 {
		b.Error(keys.Or(n), diag.MissingKey, `there is no route in "RouteKeys"`, `list the Key of each route to call: "RouteKeys": ["stock", "price"]`)
	}
	for _, key := range keys.Items() {
		if _, listed := e.Aggregate.partAt[key.Text()]; !listed {
			e.Aggregate.partAt[key.Text()] = len(e.Aggregate.Parts)
			e.Aggregate.Parts = append(e.Aggregate.Parts, Part{Key: key.Text()})
			b.lent[key.Text()] = append(b.lent[key.Text()], filled...)
		}
	}
	for _, item := range n.Get("RouteKeysConfig").Items() {
		b.dependentPart(e.Aggregate, item)
	}
	return e
}

func (b *binder) dependentPart(aggregate *Aggregate, n *document.Node) {
	aggregate.Staged = true
	if !b.require(n, "RouteKey", `"parts"`) {
		return
	}
	key := n.Get("RouteKey")
	at := aggregate.partAt[key.Text()]
	if at == 0 || aggregate.Parts[at].Each != nil {
		b.Warn(key, diag.Ignored, "this entry is ignored", "name a key of RouteKeys other than the first, and each only once")
		return
	}
	if !b.require(n, "Parameter", `"sku"`) || !b.require(n, "JsonPath", `"$.lines[*].sku"`) {
		return
	}
	query := n.Get("JsonPath").Trimmed()
	if len(query) > maxJSONPathBytes {
		b.Error(n.Get("JsonPath"), diag.LimitExceeded, fmt.Sprintf("the query is longer than the limit of %d bytes", maxJSONPathBytes), "shorten it")
		return
	}
	if query[0] == '[' || query[0] == '.' {
		query = "$" + query
	} else if query[0] != '$' {
		query = "$." + query
	}
	path, err := jsonpath.Parse(query)
	if err != nil {
		b.Reject(n.Get("JsonPath"), diag.BadValue, fmt.Errorf("is not an RFC 9535 query: %w", err), `write it like "$.lines[*].sku"`)
	}
	part := &aggregate.Parts[at]
	part.Each, part.Parameter = path, strings.TrimSpace(n.Get("Parameter").Text())
	b.lent[part.Key] = append(b.lent[part.Key], part.Parameter)
}

// linkAggregates finds each part's route.
func (b *binder) linkAggregates(aggregates, routes []entry) {
	if len(aggregates) == 0 {
		return
	}
	byKey := map[string][]entry{}
	for _, e := range routes {
		if e.Key != "" {
			byKey[e.Key] = append(byKey[e.Key], e)
		}
	}
	for _, e := range aggregates {
		for _, key := range e.node.Get("RouteKeys").Items() {
			switch members := byKey[key.Text()]; len(members) {
			case 0:
				b.Error(key, diag.UndefinedName, key.Quoted()+" is not the Key of any route",
					b.SuggestName(key.Shown(), maps.Keys(byKey), `add "Key": `+key.Quoted()+" to the route to call"))
			case 1:
				e.Aggregate.Parts[e.Aggregate.partAt[key.Text()]].Route = members[0].Route
				if id := members[0].node.Get("RequestIdKey"); id.Trimmed() != "" {
					b.Error(id, diag.Conflict, "a route that the aggregate "+document.Quote(e.Name)+" calls may not set RequestIdKey", "set it in GlobalConfiguration")
				}
			default:
				b.Error(key, diag.Conflict, fmt.Sprintf("%s is the Key of the routes at %s and %s", key.Quoted(), members[0].Position, members[1].Position), "give each its own Key")
			}
		}
	}
}
