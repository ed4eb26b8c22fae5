package main

import "strings"

// A workload is a set of routes and one request to repeat. Its exported fields
// are for the templates in configs/.
type workload struct {
	name, title string
	Routes      []route
	Connections int
	path        string // what the client asks for
	BackendPath string // the only path that the backend answers
	Reply       string
}

func (w workload) String() string { return w.name }

// A route sends From+{id} to To+{id}. Each peer does that its cheapest way,
// which for none of them is a regular expression.
type route struct{ From, To string }

var workloads = []workload{
	{
		name:        "plain",
		title:       "Templated route, 1 KiB replies",
		Routes:      []route{{"/api/orders/", "/v1/orders/"}},
		Connections: 64,
		path:        "/api/orders/42",
		BackendPath: "/v1/orders/42",
		Reply:       strings.Repeat("x", 1024),
	},
}
