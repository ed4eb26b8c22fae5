package retry

import (
	"sync"
	"time"
)

const (
	// alwaysAllowed is how many retries may run at once whatever the budget.
	alwaysAllowed = 3
	span          = 5 * time.Second
)

// Budget keeps retries from multiplying the load on a failing service. It looks
// at the last five to ten seconds rather than at this instant, so it has room
// for the burst of retries when one instance dies. The zero Budget is ready for use.
type Budget struct {
	mu                sync.Mutex
	since             time.Time
	current, previous tally
	running           int
}

type tally struct{ requests, retries int }

func (b *Budget) advance(now time.Time) {
	if age := now.Sub(b.since); age >= span {
		if b.previous = b.current; age >= 2*span {
			b.previous = tally{}
		}
		b.current, b.since = tally{}, now
	}
}

func (b *Budget) noteRequest(now time.Time) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.advance(now)
	b.current.requests++
}

// take reports whether a retry may start. If so, done must follow.
func (b *Budget) take(now time.Time, share float64) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.advance(now)
	allowed := share * float64(b.current.requests+b.previous.requests)
	if b.running >= alwaysAllowed && float64(b.current.retries+b.previous.retries+1) > allowed {
		return false
	}
	b.running++
	b.current.retries++
	return true
}

func (b *Budget) done() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.running--
}
