package watch

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
)

const testLimit = 1 << 20

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func write(t *testing.T, path, content string) {
	t.Helper()
	must(t, os.MkdirAll(filepath.Dir(path), 0o755))
	must(t, os.WriteFile(path, []byte(content), 0o644))
}

func replace(t *testing.T, path, content string) {
	t.Helper()
	write(t, path+".tmp", content)
	must(t, os.Rename(path+".tmp", path))
}

// link points path at target in one step, as Kubernetes does.
func link(t *testing.T, path, target string) {
	t.Helper()
	if err := os.Symlink(target, path+".tmp"); err != nil {
		t.Skip("cannot make links here:", err)
	}
	must(t, os.Rename(path+".tmp", path))
}

func isJSON(name string) bool { return strings.HasSuffix(name, ".json") }

func snapshotOf(t *testing.T, path string) *Snapshot {
	t.Helper()
	s := NewSnapshot()
	_, err := s.ReadFile(path, testLimit)
	must(t, err)
	return s
}

func wantChanged(t *testing.T, s *Snapshot, want bool, when string) {
	t.Helper()
	if got := s.Changed(); got != want {
		t.Fatalf("%s: Changed() = %v, want %v", when, got, want)
	}
}

func TestSnapshot_OnlyContentCounts(t *testing.T) {
	path := filepath.Join(t.TempDir(), "a.json")
	write(t, path, "one")
	s := snapshotOf(t, path)
	replace(t, path, "one")
	wantChanged(t, s, false, "same bytes in a new file")
	write(t, path, "two")
	wantChanged(t, s, true, "other bytes")
	wantChanged(t, s, true, "asked again")
	write(t, path, "one")
	wantChanged(t, s, false, "put back")
}

func TestSnapshot_MissingFileChangesByAppearing(t *testing.T) {
	path := filepath.Join(t.TempDir(), "a.json")
	s := NewSnapshot()
	if _, err := s.ReadFile(path, testLimit); !errors.Is(err, fs.ErrNotExist) {
		t.Fatalf("got %v, want ErrNotExist", err)
	}
	wantChanged(t, s, false, "still missing")
	write(t, path, "")
	wantChanged(t, s, true, "created empty")
}

func TestSnapshot_EditBetweenTwoReadsIsAChange(t *testing.T) {
	path := filepath.Join(t.TempDir(), "a.json")
	write(t, path, "one")
	s := snapshotOf(t, path)
	write(t, path, "two")
	_, err := s.ReadFile(path, testLimit)
	must(t, err)
	wantChanged(t, s, true, "the first read is stale")
}

func TestSnapshot_RefusesFilePastLimit(t *testing.T) {
	path := filepath.Join(t.TempDir(), "a.json")
	write(t, path, "12345")
	if got, err := NewSnapshot().ReadFile(path, 5); string(got) != "12345" || err != nil {
		t.Fatalf("at the limit: got %q, %v", got, err)
	}
	s := NewSnapshot()
	if _, err := s.ReadFile(path, 4); !errors.Is(err, ErrTooLarge) {
		t.Fatalf("got %v, want ErrTooLarge", err)
	}
	wantChanged(t, s, false, "still too large")
	write(t, path, "1234")
	wantChanged(t, s, true, "shrunk to fit")
}

func TestSnapshot_TrustsOnlyAnOldTimeOnABigFileForAWhile(t *testing.T) {
	for name, c := range map[string]struct {
		size       int
		age, later time.Duration
		reread     bool
	}{
		"big and old":   {bigFile, time.Hour, 0, false},
		"small":         {10, time.Hour, 0, true},
		"just written":  {bigFile, -time.Hour, 0, true},
		"trust ran out": {bigFile, time.Hour, trustPeriod, true},
	} {
		t.Run(name, func(t *testing.T) {
			path := filepath.Join(t.TempDir(), "a.json")
			modified := time.Now().Add(-c.age)
			fill := func(letter string) {
				write(t, path, strings.Repeat(letter, c.size))
				must(t, os.Chtimes(path, modified, modified))
			}
			fill("a")
			s := snapshotOf(t, path)
			for file, was := range s.files {
				s.files[file] = stamp{was.info, was.at.Add(-c.later)}
			}
			fill("b")
			wantChanged(t, s, c.reread, "same size and time")
			s.distrustStamps()
			wantChanged(t, s, true, "after an event")
		})
	}
}

func TestSnapshot_ListsKeptFilesThroughLinks(t *testing.T) {
	t.Chdir(t.TempDir())
	write(t, "b.json", "")
	write(t, "notes.txt", "")
	write(t, "folder.json/inner.json", "")
	link(t, "a.json", "notes.txt")
	link(t, "to-folder.json", "folder.json")
	link(t, "broken.json", "nowhere")
	s := NewSnapshot()
	got, err := s.List(".", isJSON)
	if want := []string{"a.json", "b.json", "broken.json"}; err != nil || !slices.Equal(got, want) {
		t.Fatalf("got %q, %v; want %q", got, err, want)
	}
	write(t, "more.txt", "")
	wantChanged(t, s, false, "a name that is not kept")
	write(t, "c.json", "")
	wantChanged(t, s, true, "a kept name")
}
