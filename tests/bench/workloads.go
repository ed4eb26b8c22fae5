package main

import (
	"fmt"
	"strings"
)

// A workload is a set of routes and one request to repeat. Its exported fields
// are for the templates in configs/.
type workload struct {
	name, title string
	// peers are those that it compares; ratios refer to the first.
	peers       []string
	Routes      []route
	Connections int
	Reply       string

	// Body, if set, is sent by POST.
	Body         string
	Chunked, TLS bool
	// PauseMillis is the mean pause between a connection's requests, which holds the rate below what any peer can take.
	PauseMillis int
	// idle sends one request on each connection and leaves it open. reload replaces the load with a change to the file.
	idle, reload bool

	// Only Margay's configuration has these. Guarded adds an RS256 token, a rate limit and header transforms.
	Guarded, NoMetrics bool
}

func (w workload) String() string { return w.name }

// A route sends From+{id} to To+{id}. Each peer does that its cheapest way,
// which for none of them is a regular expression. The load goes to the last route.
type route struct{ Host, From, To string }

// BackendPath is the only path that the backend answers.
func (workload) BackendPath() string { return "/v1/orders/42" }

// Last returns the route that takes the load.
func (w workload) Last() route { return w.Routes[len(w.Routes)-1] }

// numbered makes routes in which # stands for each one's number.
func numbered(count int, host, from string) []route {
	routes := make([]route, count)
	for i := range routes {
		number := strings.NewReplacer("#", fmt.Sprint(i))
		routes[i] = route{number.Replace(host), number.Replace(from), "/v1/orders/"}
	}
	return routes
}

func like(name, title, peers string, adjust func(*workload)) workload {
	w := workload{
		name: name, title: title, peers: strings.Fields(peers),
		Routes: numbered(1, "", "/api/orders/"), Connections: 64, Reply: strings.Repeat("x", 1024),
	}
	adjust(&w)
	return w
}

var workloads = []workload{
	like("plain", "Templated route, 1 KiB replies", "nginx margay haproxy caddy reverseproxy", func(*workload) {}),
	like("paced", "The same at a fixed rate", "nginx margay haproxy caddy reverseproxy", func(w *workload) { w.PauseMillis = 16 }),
	like("post", "4 KiB POST", "nginx margay", func(w *workload) { w.Body = strings.Repeat("p", 4096) }),
	like("chunked", "Chunked replies", "nginx margay", func(w *workload) { w.Chunked = true }),
	like("large", "1 MiB replies", "nginx margay", func(w *workload) { w.Reply = strings.Repeat("x", 1<<20) }),
	like("tls", "TLS to the proxy", "nginx margay", func(w *workload) { w.TLS = true }),
	like("features", "What routes and features cost, against 10 plain routes", "margay margay-10k margay-10k-prefix margay-10k-hosts margay-guarded margay-no-metrics",
		func(w *workload) { w.Routes = numbered(10, "", "/orders#/") }),
	like("idle", "Idle keep-alive connections", "nginx margay", func(w *workload) { w.Connections, w.idle = 10_000, true }),
	like("reload", "Load and reload of many routes", "margay-10k-prefix margay-100k", func(w *workload) { w.Connections, w.reload = 1, true }),
}
