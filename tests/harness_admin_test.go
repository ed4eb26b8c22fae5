package tests

import (
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
)

const stateFile = ".margay-state.json"

// keyedTo writes a route that leads /key to a backend's root.
func keyedTo(key string, to *backend, extra ...string) string {
	return route("/"+key, "/", to, append(extra, fmt.Sprintf(`"Key": %q`, key))...)
}

// putRoute sends the dynamic route that leads /key to a backend.
func (g *gateway) putRoute(key string, to *backend) reply {
	g.client.t.Helper()
	return g.admin.send(http.MethodPut, "/routes/"+key, route("/"+key, "/", to))
}

func (g *gateway) deleteEntry(path string) reply {
	g.client.t.Helper()
	return g.admin.send(http.MethodDelete, path, "")
}

// listing returns GET /routes as "key:origin key:origin".
func (g *gateway) listing() string {
	g.client.t.Helper()
	var rows []struct{ Key, Origin string }
	check(g.client.t, json.Unmarshal([]byte(g.admin.get("/routes").wantStatus(http.StatusOK).body), &rows))
	words := make([]string, len(rows))
	for i, row := range rows {
		words[i] = row.Key + ":" + row.Origin
	}
	return strings.Join(words, " ")
}

// crash ends the process as kill -9 does.
func (p *process) crash() {
	p.t.Helper()
	check(p.t, p.cmd.Process.Kill())
	receive(p.t, "the end of "+p.String(), p.exited)
}
