package watch

import (
	"maps"
	"os"
	"path/filepath"
	"sync/atomic"

	"github.com/fsnotify/fsnotify"
)

// events turns the file events that concern a Snapshot into hints. Its errors
// are dropped: whatever cannot be watched is still polled.
type events struct {
	notify *fsnotify.Watcher // nil if the system has no events to give
	plan   atomic.Pointer[plan]
	done   chan struct{}
}

func openEvents(hint func()) *events {
	notify, err := fsnotify.NewWatcher()
	if err != nil {
		return &events{}
	}
	e := &events{notify: notify, done: make(chan struct{})}
	e.plan.Store(&plan{})
	go e.relay(hint)
	return e
}

func (e *events) relay(hint func()) {
	defer close(e.done)
	for {
		select {
		case event, open := <-e.notify.Events:
			if !open {
				return
			}
			if e.plan.Load().concerns(filepath.Clean(event.Name)) {
				hint()
			}
		case _, open := <-e.notify.Errors:
			if !open {
				return
			}
			hint() // events may have been lost
		}
	}
}

// follow moves the watches to where the paths of s lead now.
func (e *events) follow(s *Snapshot) {
	if e.notify == nil {
		return
	}
	// A folder may appear between planning and watching, so plan until two agree.
	const attempts = 4
	for range attempts {
		next := planFor(s)
		last := e.plan.Swap(next)
		for path, was := range last.watched {
			if now, kept := next.watched[path]; !kept || !os.SameFile(was, now) {
				_ = e.notify.Remove(path)
			}
		}
		// Add even what seems watched: a watch dies with its file, and the
		// successor may get the same inode number.
		for path := range next.watched {
			_ = e.notify.Add(path)
		}
		if maps.EqualFunc(last.watched, next.watched, os.SameFile) {
			return
		}
	}
}

func (e *events) close() {
	if e.notify != nil {
		_ = e.notify.Close()
		<-e.done
	}
}
