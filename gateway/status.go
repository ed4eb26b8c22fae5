package gateway

import (
	"errors"
	"time"

	"github.com/margay-gateway/margay/config/diag"
	"github.com/margay-gateway/margay/gateway/internal/admin"
)

// noteReload keeps the outcome of a load for /status.
func (g *Gateway) noteReload(findings diag.List, err error) {
	outcome := &admin.Reload{Time: g.now().UTC().Truncate(time.Millisecond), OK: err == nil, Diagnostics: append(diag.List{}, findings...)}
	if err != nil && !errors.As(err, new(diag.List)) {
		outcome.Error = err.Error()
	}
	g.lastReload.Store(outcome)
}

func (c control) Status() admin.Status {
	s, now := c.current.Load(), c.now()
	status := admin.Status{
		Generation: s.generation, Routes: len(s.routes), LastReload: c.lastReload.Load(),
		Delegations: []admin.Delegation{}, Instances: []admin.Instance{}, Breakers: []admin.Breaker{},
	}
	for _, d := range s.config.Delegations {
		verdict := "valid"
		if d.Findings.Count(diag.Error) > 0 {
			verdict = "invalid"
		}
		status.Delegations = append(status.Delegations, admin.Delegation{
			Name: d.Name, File: d.File, Status: verdict, Stale: d.Stale, Routes: d.Routes, Diagnostics: append(diag.List{}, d.Findings...),
		})
	}
	listed := map[[2]string]bool{}
	for _, cluster := range s.clusters {
		for _, instance := range cluster.Instances() {
			if id := [2]string{cluster.Name, instance.Name}; !listed[id] {
				listed[id] = true
				status.Instances = append(status.Instances, admin.Instance{
					Cluster: cluster.Name, Address: instance.Shown(), Health: instance.State(now), Checked: instance.Checked(),
				})
			}
		}
	}
	for _, b := range s.breakers {
		status.Breakers = append(status.Breakers, admin.Breaker{Route: b.route.Name, State: b.State()})
	}
	return status
}
