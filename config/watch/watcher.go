package watch

import (
	"context"
	"maps"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"
)

// timing is how long a Watcher waits for what.
type timing struct {
	poll   time.Duration // between comparisons when no event comes
	pace   time.Duration // between comparisons under a flood of events
	settle time.Duration // content must hold still this long
	vacant time.Duration // or this long if empty or missing: a save may be under way
	giveUp time.Duration // content that never holds still is reported after this
}

var defaultTiming = timing{
	poll:   time.Second,
	pace:   50 * time.Millisecond,
	settle: 20 * time.Millisecond,
	vacant: 100 * time.Millisecond,
	giveUp: time.Second,
}

// paceBurst lets the few comparisons that a single save causes run undelayed.
const paceBurst = 5

// Watcher reports changes to what a [Snapshot] read.
type Watcher struct {
	timing     timing
	openEvents func(hint func()) *events
	snapshot   atomic.Pointer[Snapshot]
	hints      chan struct{}
}

// New returns a Watcher that follows nothing yet. It holds no resources
// outside [Watcher.Run].
func New() *Watcher {
	w := &Watcher{timing: defaultTiming, openEvents: openEvents, hints: make(chan struct{}, 1)}
	w.snapshot.Store(NewSnapshot())
	return w
}

// Follow replaces what is watched with what s read. Call it after every load,
// even a failed one, since the mend may come in a file that only that load
// read. It never blocks, and any goroutine may call it.
func (w *Watcher) Follow(s *Snapshot) {
	w.snapshot.Store(s)
	w.hint()
}

func (w *Watcher) hint() {
	select {
	case w.hints <- struct{}{}:
	default:
	}
}

// Run calls changed, on Run's goroutine, once for each change of content after
// it has settled. It returns when ctx ends. Where file events are unavailable
// it only polls, once a second.
func (w *Watcher) Run(ctx context.Context, changed func()) {
	events := w.openEvents(w.hint)
	defer events.close()
	poll := time.NewTicker(w.timing.poll)
	defer poll.Stop()
	pace := rate.NewLimiter(rate.Every(w.timing.pace), paceBurst)

	var followed *Snapshot
	var reported changes
	for pace.Wait(ctx) == nil {
		if latest := w.snapshot.Load(); latest != followed {
			followed, reported = latest, nil
		}
		// Watch first, then compare: no edit can fall between the two.
		events.follow(followed)
		if found := followed.compare(); !maps.Equal(found, reported) {
			found = w.settled(ctx, followed, found)
			if ctx.Err() == nil && w.snapshot.Load() == followed && !maps.Equal(found, reported) {
				reported = found
				changed()
			}
		}
		select {
		case <-w.hints:
			followed.distrustStamps()
		case <-poll.C:
		case <-ctx.Done():
		}
	}
	// The limiter also refuses a wait that would pass ctx's deadline.
	<-ctx.Done()
}

// settled compares until the result holds still, and returns that result.
func (w *Watcher) settled(ctx context.Context, s *Snapshot, found changes) changes {
	began := time.Now()
	stillSince := began
	for time.Since(stillSince) < w.patience(found) && time.Since(began) < w.timing.giveUp {
		select {
		case <-time.After(w.timing.settle):
		case <-ctx.Done():
			return found
		}
		s.distrustStamps()
		if now := s.compare(); !maps.Equal(now, found) {
			found, stillSince = now, time.Now()
		}
	}
	return found
}

func (w *Watcher) patience(found changes) time.Duration {
	for _, now := range found {
		if now.vacant {
			return w.timing.vacant
		}
	}
	return w.timing.settle
}
