package watch

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// A loader reads through a Snapshot and sums up what it found.
type loader func(*Snapshot) string

func file(path string) loader {
	return func(s *Snapshot) string {
		content, err := s.ReadFile(path, testLimit)
		if err != nil {
			return "missing"
		}
		return string(content)
	}
}

func folder(dir string) loader {
	return func(s *Snapshot) string {
		names, _ := s.List(dir, isJSON)
		var parts []string
		for _, name := range names {
			parts = append(parts, file(filepath.Join(dir, name))(s))
		}
		return strings.Join(parts, "+")
	}
}

// eventsOnly cannot be rescued by the poll.
func eventsOnly() *Watcher {
	w := New()
	w.timing.poll = time.Hour
	return w
}

// withoutEvents can run on synctest's clock; tests give its hints.
func withoutEvents() *Watcher {
	w := New()
	w.openEvents = func(func()) *events { return &events{} }
	return w
}

func run(t *testing.T, w *Watcher, changed func()) {
	ctx, stop := context.WithCancel(context.Background())
	done := make(chan struct{})
	go func() {
		defer close(done)
		w.Run(ctx, changed)
	}()
	t.Cleanup(func() {
		stop()
		<-done
	})
}

// reloads receives the result of each load after the first.
type reloads chan string

func start(t *testing.T, w *Watcher, load loader) reloads {
	loadAndFollow := func() string {
		s := NewSnapshot()
		defer w.Follow(s)
		return load(s)
	}
	loadAndFollow()
	results := make(reloads, 1000)
	run(t, w, func() { results <- loadAndFollow() })
	return results
}

// await passes over other results: a busy machine may pause an edit halfway.
func (r reloads) await(t *testing.T, want string) {
	t.Helper()
	timeout := time.After(20 * time.Second)
	for {
		select {
		case got := <-r:
			if got == want {
				// Let the comparison that Follow causes pass, so that only an
				// event can reveal the next edit.
				time.Sleep(defaultTiming.pace)
				return
			}
		case <-timeout:
			t.Fatalf("no reload gave %q", want)
		}
	}
}

// expect lets a minute of synctest's time pass and checks every reload in it.
func (r reloads) expect(t *testing.T, want ...string) {
	t.Helper()
	time.Sleep(time.Minute)
	var got []string
	for len(r) > 0 {
		got = append(got, <-r)
	}
	if !slices.Equal(got, want) {
		t.Fatalf("reloads gave %q, want %q", got, want)
	}
}

func TestWatcher_EventsRevealEveryKindOfSave(t *testing.T) {
	// Each function puts content at dir/etc/a.json, whether or not it is there yet.
	for name, save := range map[string]func(t *testing.T, dir, content string){
		"in place":  func(t *testing.T, dir, content string) { write(t, dir+"/etc/a.json", content) },
		"by rename": func(t *testing.T, dir, content string) { replace(t, dir+"/etc/a.json", content) },
		"folder made anew": func(t *testing.T, dir, content string) {
			must(t, os.RemoveAll(dir+"/etc"))
			write(t, dir+"/etc/a.json", content)
		},
		"folder swapped": func(t *testing.T, dir, content string) {
			write(t, dir+"/new/a.json", content)
			must(t, os.MkdirAll(dir+"/etc", 0o755))
			must(t, os.Rename(dir+"/etc", dir+"/before-"+content))
			must(t, os.Rename(dir+"/new", dir+"/etc"))
		},
		"link to the folder moved": func(t *testing.T, dir, content string) {
			write(t, dir+"/"+content+"/a.json", content)
			link(t, dir+"/etc", dir+"/"+content)
		},
		"link's target replaced": func(t *testing.T, dir, content string) {
			replace(t, dir+"/elsewhere/b.json", content)
			if os.Mkdir(dir+"/etc", 0o755) == nil {
				link(t, dir+"/etc/a.json", "../elsewhere/b.json")
			}
		},
		"ConfigMap": func(t *testing.T, dir, content string) {
			write(t, dir+"/etc/.."+content+"/a.json", content)
			link(t, dir+"/etc/..data", ".."+content)
			if _, err := os.Lstat(dir + "/etc/a.json"); err != nil {
				link(t, dir+"/etc/a.json", "..data/a.json")
			}
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			dir := t.TempDir()
			r := start(t, eventsOnly(), file(dir+"/etc/a.json"))
			for _, content := range []string{"one", "two", "three", "four"} {
				save(t, dir, content)
				r.await(t, content)
			}
		})
	}
}

func TestWatcher_FollowsDeletionAndReturn(t *testing.T) {
	t.Chdir(t.TempDir())
	write(t, "a/b/c.json", "one")
	r := start(t, eventsOnly(), file("a/b/c.json"))
	must(t, os.RemoveAll("a"))
	r.await(t, "missing")
	write(t, "a/b/c.json", "two")
	r.await(t, "two")
}

func TestWatcher_FollowsPartsAddedChangedAndRemoved(t *testing.T) {
	dir := t.TempDir()
	r := start(t, eventsOnly(), folder(dir))
	write(t, dir+"/a.json", "a")
	r.await(t, "a")
	write(t, dir+"/b.json", "b")
	r.await(t, "a+b")
	write(t, dir+"/b.json", "B")
	r.await(t, "a+B")
	must(t, os.Remove(dir+"/a.json"))
	r.await(t, "B")
}

// A hard link behaves like a bind mount: writes reach the file but not its folder.
func TestWatcher_SeesWritesThatBypassTheFolder(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("Windows watches only folders")
	}
	host, mounted := t.TempDir()+"/a.json", t.TempDir()+"/a.json"
	write(t, host, "one")
	must(t, os.Link(host, mounted))
	r := start(t, eventsOnly(), file(mounted))
	for _, content := range []string{"two", "three"} {
		write(t, host, content)
		r.await(t, content)
	}
}

func TestWatcher_RecoversFromALoopOfLinks(t *testing.T) {
	dir := t.TempDir()
	write(t, dir+"/a.json", "one")
	r := start(t, eventsOnly(), file(dir+"/a.json"))
	link(t, dir+"/a.json", "a.json")
	r.await(t, "missing")
	replace(t, dir+"/a.json", "two")
	r.await(t, "two")
}

func TestWatcher_BusyNeighbourNeitherTriggersNorStarves(t *testing.T) {
	dir := t.TempDir()
	write(t, dir+"/a.json", "one")
	r := start(t, eventsOnly(), folder(dir))
	deadline := time.Now().Add(20 * time.Second)
	for i := 0; len(r) == 0; i++ {
		if time.Now().After(deadline) {
			t.Fatal("no reload while the log was written")
		}
		write(t, dir+"/access.log", fmt.Sprint(i))
		if i == 100 {
			replace(t, dir+"/a.json", "two")
		}
		time.Sleep(time.Millisecond)
	}
	if got := <-r; got != "two" {
		t.Fatalf("the first reload gave %q", got)
	}
}

// onFakeClock gives test a file that holds "one", and a Watcher without events.
func onFakeClock(t *testing.T, test func(t *testing.T, w *Watcher, path string)) {
	synctest.Test(t, func(t *testing.T) {
		path := filepath.Join(t.TempDir(), "a.json")
		write(t, path, "one")
		test(t, withoutEvents(), path)
	})
}

func TestWatcher_PollsWithoutEvents(t *testing.T) {
	onFakeClock(t, func(t *testing.T, w *Watcher, path string) {
		r := start(t, w, file(path))
		r.expect(t)
		replace(t, path, "two")
		r.expect(t, "two")
	})
}

func TestWatcher_ReportsASlowSaveOnce(t *testing.T) {
	onFakeClock(t, func(t *testing.T, w *Watcher, path string) {
		r := start(t, w, file(path))
		save := func(steps ...string) {
			for _, content := range steps {
				synctest.Wait()
				write(t, path, content)
				w.hint()
				if time.Sleep(7 * time.Millisecond); content == "" {
					time.Sleep(50 * time.Millisecond)
				}
			}
		}
		save("", "t", "th", "thr", "thre", "three")
		r.expect(t, "three")
		save("", "th", "three")
		r.expect(t)
	})
}

func TestWatcher_ReportsAFileThatNeverSettles(t *testing.T) {
	onFakeClock(t, func(t *testing.T, w *Watcher, path string) {
		r := start(t, w, file(path))
		for i := range 350 {
			synctest.Wait()
			write(t, path, fmt.Sprint(i))
			w.hint()
			time.Sleep(10 * time.Millisecond)
		}
		if len(r) != 3 {
			t.Fatalf("%d reloads in 3.5 s, want one a second", len(r))
		}
	})
}

func TestWatcher_ReportsAnEditMadeBeforeFollowOnce(t *testing.T) {
	onFakeClock(t, func(t *testing.T, w *Watcher, path string) {
		s := snapshotOf(t, path)
		write(t, path, "two")
		w.Follow(s)
		r := make(reloads, 1000)
		run(t, w, func() { r <- file(path)(NewSnapshot()) })
		r.expect(t, "two")
		replace(t, path, "one")
		r.expect(t, "one")
	})
}

func TestWatcher_FollowReplacesWhatIsWatched(t *testing.T) {
	onFakeClock(t, func(t *testing.T, w *Watcher, path string) {
		r := start(t, w, file(path))
		synctest.Wait()
		write(t, path, "two")
		w.hint()
		synctest.Wait()
		w.Follow(NewSnapshot())
		r.expect(t)
	})
}

func TestWatcher_PacesAFloodOfEvents(t *testing.T) {
	onFakeClock(t, func(t *testing.T, w *Watcher, path string) {
		comparisons := make(chan struct{}, 2000)
		s := NewSnapshot()
		_, err := s.List(filepath.Dir(path), func(string) bool {
			comparisons <- struct{}{}
			return true
		})
		must(t, err)
		<-comparisons
		w.Follow(s)
		run(t, w, func() { t.Error("reported a change where there was none") })
		for range 1000 {
			w.hint()
			time.Sleep(time.Millisecond)
		}
		if got, most := len(comparisons), paceBurst+int(time.Second/w.timing.pace); got > most {
			t.Fatalf("%d comparisons in a second, want at most %d", got, most)
		}
	})
}
