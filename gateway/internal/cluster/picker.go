package cluster

import (
	"net/http"
	"sync"
	"sync/atomic"

	"github.com/margay-gateway/margay/middleware"
)

var errNoInstance = &middleware.Error{Status: http.StatusServiceUnavailable, Detail: "the route has no instance to call"}

// Member is an instance as one route sees it.
type Member struct {
	*Instance
	InFlight *atomic.Int64
	// credit is what the rotation owes the member.
	credit int
}

// Strategy chooses among at least one member. It runs under its picker's lock.
type Strategy func(*middleware.Exchange, []*Member) *Member

// Picker chooses instances for one route. It outlives reloads, and follows the cluster it is given.
type Picker struct {
	strategy Strategy

	mu      sync.Mutex
	list    *instanceList
	members []*Member
}

// NewPicker returns a picker that has chosen nothing yet.
func NewPicker(strategy Strategy) *Picker { return &Picker{strategy: strategy} }

// Step returns the step that chooses an instance of the cluster.
func (p *Picker) Step(cluster *Cluster) middleware.Middleware {
	return func(next middleware.Handler) middleware.Handler {
		return func(ex *middleware.Exchange) error {
			if p.pick(ex, cluster.list) == nil {
				return errNoInstance
			}
			return next(ex)
		}
	}
}

func (p *Picker) pick(ex *middleware.Exchange, list *instanceList) *Instance {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.list != list {
		p.follow(list)
	}
	if len(p.members) == 0 {
		return nil
	}
	chosen := p.strategy(ex, p.members)
	ex.CountInFlight(chosen.InFlight)
	ex.Out.To = chosen.Endpoint(ex.Inbound.TLS != nil)
	return chosen.Instance
}

// follow keeps the counts of the instances that stay. The rotation starts anew only if the list differs.
func (p *Picker) follow(list *instanceList) {
	counts := make(map[string]*atomic.Int64, len(p.members))
	for _, member := range p.members {
		counts[member.Name] = member.InFlight
	}
	same := len(list.instances) == len(p.members)
	members := make([]*Member, len(list.instances))
	for i, instance := range list.instances {
		if counts[instance.Name] == nil {
			counts[instance.Name] = new(atomic.Int64)
		}
		members[i] = &Member{Instance: instance, InFlight: counts[instance.Name]}
		same = same && p.members[i].Name == instance.Name && p.members[i].Weight == instance.Weight
	}
	for i := 0; same && i < len(members); i++ {
		members[i].credit = p.members[i].credit
	}
	p.list, p.members = list, members
}
