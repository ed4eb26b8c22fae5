package ratelimit

import (
	"hash/maphash"
	"math"
	"sync"
	"time"

	"github.com/maypok86/otter/v2"
	"golang.org/x/time/rate"

	"github.com/margay-gateway/margay/config"
)

// Memory holds the counts of all routes in one bounded cache. When it is full,
// the clients seen least often are forgotten first.
type Memory struct {
	accounts *otter.Cache[accountKey, *account]
	seeds    [2]maphash.Seed
}

// accountKey has one size however long a client's ID is.
type accountKey struct {
	counter uint64
	client  [2]uint64
}

// account is one client's use of one quota.
type account struct {
	keepFor time.Duration

	mu      sync.Mutex
	used    int64
	until   time.Time // the end of the window, or of the block
	blocked bool
	bucket  *rate.Limiter
}

// NewMemory returns a store for at most so many clients.
func NewMemory(clients int) *Memory {
	return &Memory{
		seeds: [2]maphash.Seed{maphash.MakeSeed(), maphash.MakeSeed()},
		accounts: otter.Must(&otter.Options[accountKey, *account]{
			MaximumSize:      clients,
			ExpiryCalculator: otter.ExpiryAccessingFunc(func(e otter.Entry[accountKey, *account]) time.Duration { return e.Value.keepFor }),
		}),
	}
}

// Close stops the store's housekeeping.
func (m *Memory) Close() { m.accounts.StopAllGoroutines() }

// NewCounter returns a route's counter. Those for one route and quota share their counts.
func (m *Memory) NewCounter(routeID string, quota config.Quota) Counter {
	return &memoryCounter{memory: m, id: maphash.String(m.seeds[0], routeID) ^ maphash.Comparable(m.seeds[1], quota), quota: quota}
}

type memoryCounter struct {
	memory *Memory
	id     uint64
	quota  config.Quota
}

func (c *memoryCounter) Take(client string, now time.Time) Verdict {
	m := c.memory
	key := accountKey{c.id, [2]uint64{maphash.String(m.seeds[0], client), maphash.String(m.seeds[1], client)}}
	a, known := m.accounts.GetIfPresent(key)
	if !known {
		a, _ = m.accounts.SetIfAbsent(key, newAccount(&c.quota))
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.blocked && now.Before(a.until) {
		return Verdict{Reset: a.until}
	}
	a.blocked = false
	var verdict Verdict
	if a.bucket == nil {
		verdict = a.takeFromWindow(&c.quota, now)
	} else {
		verdict = a.takeFromBucket(&c.quota, now)
	}
	if !verdict.Admitted && c.quota.Wait > 0 {
		a.blocked, a.until = true, now.Add(c.quota.Wait)
		verdict.Reset = a.until
	}
	return verdict
}

func newAccount(quota *config.Quota) *account {
	a := &account{keepFor: max(quota.Period, quota.Wait, quota.TimeToEarn(float64(quota.Burst))) + time.Second}
	if quota.Burst > 0 {
		a.bucket = rate.NewLimiter(rate.Limit(float64(quota.Limit)/quota.Period.Seconds()), int(min(quota.Burst, math.MaxInt32)))
	}
	return a
}

func (a *account) takeFromWindow(quota *config.Quota, now time.Time) Verdict {
	if !now.Before(a.until) {
		a.used, a.until = 0, now.Add(quota.Period)
	}
	if a.used == quota.Limit {
		return Verdict{Reset: a.until}
	}
	a.used++
	return Verdict{Admitted: true, Remaining: quota.Limit - a.used, Reset: a.until}
}

func (a *account) takeFromBucket(quota *config.Quota, now time.Time) Verdict {
	// Requests reach the lock out of order, and a bucket whose time runs backwards earns twice.
	if now.Before(a.until) {
		now = a.until
	}
	a.until = now
	admitted := a.bucket.AllowN(now, 1)
	return bucketVerdict(quota, admitted, a.bucket.TokensAt(now), now)
}

// bucketVerdict describes a token bucket that holds so many tokens after a request.
func bucketVerdict(quota *config.Quota, admitted bool, tokens float64, now time.Time) Verdict {
	if !admitted {
		return Verdict{Reset: now.Add(quota.TimeToEarn(1 - tokens))}
	}
	return Verdict{Admitted: true, Remaining: int64(tokens), Reset: now.Add(quota.TimeToEarn(float64(quota.Burst) - tokens))}
}
