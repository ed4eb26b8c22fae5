package cluster

import (
	"math"
	"net/http"
	"slices"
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
	offered []*Member // room for pick
}

// NewPicker returns a picker that has chosen nothing yet.
func NewPicker(strategy Strategy) *Picker { return &Picker{strategy: strategy} }

// Step returns the step that chooses among the cluster's instances that have the subset's metadata.
func (p *Picker) Step(cluster *Cluster, subset map[string]string) middleware.Middleware {
	return func(next middleware.Handler) middleware.Handler {
		return func(ex *middleware.Exchange) error {
			instance := p.pick(ex, cluster.list, subset)
			if instance == nil {
				return errNoInstance
			}
			err := next(ex)
			instance.health.noteCall(ex, err)
			return err
		}
	}
}

func (p *Picker) pick(ex *middleware.Exchange, list *instanceList, subset map[string]string) *Instance {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.list != list {
		p.follow(list)
	}
	secure := ex.Inbound.TLS != nil
	// Of the members that may serve, those with the fewest marks against them are on offer.
	offered, fewest := p.offered[:0], math.MaxInt
	for _, member := range p.members {
		if !member.serves(subset) {
			continue
		}
		marks := 0
		if member.State(ex.Started) != Healthy {
			marks += 2
		}
		if slices.Contains(ex.Tried, member.Endpoint(secure).Addr) {
			marks++
		}
		if marks < fewest {
			offered, fewest = offered[:0], marks
		}
		if marks == fewest {
			offered = append(offered, member)
		}
	}
	if p.offered = offered; len(offered) == 0 {
		return nil
	}
	chosen := p.strategy(ex, offered)
	ex.CountInFlight(chosen.InFlight)
	ex.Out.To = chosen.Endpoint(secure)
	return chosen.Instance
}

func (i *Instance) serves(subset map[string]string) bool {
	for key, want := range subset {
		if value, found := i.Metadata[key]; !found || value != want {
			return false
		}
	}
	return i.Weight > 0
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
