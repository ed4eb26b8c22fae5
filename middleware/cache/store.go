package cache

import (
	"net/http"
	"sync"
	"time"

	"github.com/maypok86/otter/v2"

	"github.com/margay-gateway/margay/middleware"
)

// Store holds the replies of all routes within one bound on memory.
type Store struct {
	entries *otter.Cache[key, *entry]
	// largest is the size past which a body is streamed and not stored.
	largest int64
	now     func() time.Time

	mu      sync.Mutex
	fetches map[key]*fetch
}

// entry is a reply or, if it has vary, the headers that choose among several.
type entry struct {
	vary []string

	status int
	header http.Header
	body   []byte
	from   middleware.Endpoint

	region  string
	ttl     time.Duration
	expires time.Time
}

// fetch is a downstream call that other requests for its key wait for.
type fetch struct {
	done chan struct{}
	// useless tells them that the reply could not be stored, so they need not take turns.
	useless bool
}

// NewStore returns a store of about so many bytes.
func NewStore(bytes int64, now func() time.Time) *Store {
	return &Store{
		largest: min(bytes/16, 16<<20), now: now, fetches: map[key]*fetch{},
		entries: otter.Must(&otter.Options[key, *entry]{
			MaximumWeight:    uint64(bytes),
			Weigher:          func(_ key, e *entry) uint32 { return e.size() },
			ExpiryCalculator: otter.ExpiryWritingFunc(func(e otter.Entry[key, *entry]) time.Duration { return e.Value.ttl }),
		}),
	}
}

func (e *entry) size() uint32 {
	const perEntry, perLine = 768, 80
	size := perEntry + cap(e.body)
	for _, name := range e.vary {
		size += perLine + len(name)
	}
	for name, values := range e.header {
		for _, value := range values {
			size += perLine + len(name) + len(value)
		}
	}
	return uint32(size)
}

// Close stops the store's housekeeping.
func (s *Store) Close() { s.entries.StopAllGoroutines() }

// Clear drops the entries of a region.
func (s *Store) Clear(region string) {
	for k, e := range s.entries.All() {
		if e.region == region {
			s.entries.Invalidate(k)
		}
	}
}

func (s *Store) get(k key) *entry {
	if e, found := s.entries.GetIfPresent(k); found && s.now().Before(e.expires) {
		return e
	}
	return nil
}

// join returns the fetch that is under way for a key. If there was none, the
// caller leads it, and must call finish, which may be called more than once.
func (s *Store) join(k key) (f *fetch, finish func(useless bool)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if f = s.fetches[k]; f != nil {
		return f, nil
	}
	f = &fetch{done: make(chan struct{})}
	s.fetches[k] = f
	return f, func(useless bool) {
		s.mu.Lock()
		defer s.mu.Unlock()
		if s.fetches[k] == f {
			delete(s.fetches, k)
			f.useless = useless
			close(f.done)
		}
	}
}
