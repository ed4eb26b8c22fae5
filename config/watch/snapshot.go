package watch

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"io"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"time"
)

// ErrTooLarge is wrapped by the error for a file that exceeds its limit.
var ErrTooLarge = errors.New("file is too large")

// A big file is taken to be unchanged while its size and time are, within bounds.
const (
	bigFile = 256 << 10
	// A write this soon after the last may leave the file's time as it was.
	timeGranularity = 2 * time.Second
	// Some tools restore the time after writing, so the trust runs out.
	trustPeriod = 10 * time.Second
)

// Snapshot records what one load read. It is safe for concurrent use.
type Snapshot struct {
	mu      sync.Mutex
	files   map[fileRead]stamp
	folders []listing
}

// digest stands for a file's bytes, a folder's names or a failure to read them.
type digest struct {
	sum    [sha256.Size]byte
	vacant bool // empty or unreadable, as a file is halfway through a save
}

func digestOf(content []byte, err error) digest {
	if err != nil {
		return digest{sum: sha256.Sum256([]byte(err.Error())), vacant: true}
	}
	return digest{sum: sha256.Sum256(content), vacant: len(content) == 0}
}

type fileRead struct {
	path  string
	limit int64
	saw   digest
}

// stamp is a file's metadata from when its content was last known to match.
type stamp struct {
	info fs.FileInfo
	at   time.Time
}

func (s stamp) vouchesFor(now fs.FileInfo) bool {
	return s.info != nil && now.Size() >= bigFile &&
		s.at.Sub(s.info.ModTime()) > timeGranularity && time.Since(s.at) < trustPeriod &&
		os.SameFile(s.info, now) && s.info.Size() == now.Size() &&
		s.info.Mode() == now.Mode() && s.info.ModTime().Equal(now.ModTime())
}

type listing struct {
	dir  string
	keep func(name string) bool
	saw  digest
}

// NewSnapshot returns a Snapshot that has read nothing.
func NewSnapshot() *Snapshot {
	return &Snapshot{files: map[fileRead]stamp{}}
}

// ReadFile returns the file's content and records it, or the failure.
// A file of more than limit bytes fails with [ErrTooLarge].
func (s *Snapshot) ReadFile(path string, limit int64) ([]byte, error) {
	content, stamped, err := read(path, limit, os.O_RDONLY)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.files[fileRead{path, limit, digestOf(content, err)}] = stamped
	return content, err
}

// List returns the sorted names in dir that keep accepts and that are files or
// links to files, and records them, or the failure. Later comparisons call
// keep too, from other goroutines.
func (s *Snapshot) List(dir string, keep func(name string) bool) ([]string, error) {
	names, err := list(dir, keep)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.folders = append(s.folders, listing{dir, keep, digestOfNames(names, err)})
	return names, err
}

// Changed reports whether reading again would give anything different.
func (s *Snapshot) Changed() bool {
	return len(s.compare()) > 0
}

// changes holds the present digest of each path that differs from a Snapshot.
type changes map[string]digest

func (s *Snapshot) compare() changes {
	s.mu.Lock()
	defer s.mu.Unlock()
	found := changes{}
	for file := range s.files {
		if now := s.reread(file); now != file.saw {
			found[file.path] = now
		}
	}
	for _, folder := range s.folders {
		if now := digestOfNames(list(folder.dir, folder.keep)); now != folder.saw {
			found[folder.dir] = now
		}
	}
	return found
}

func (s *Snapshot) reread(file fileRead) digest {
	if info, err := os.Stat(file.path); err == nil {
		isStream := !info.Mode().IsRegular() && !info.IsDir()
		if isStream || s.files[file].vouchesFor(info) {
			return file.saw
		}
	}
	// O_NONBLOCK covers a pipe that took the file's place since the Stat.
	content, stamped, err := read(file.path, file.limit, os.O_RDONLY|syscall.O_NONBLOCK)
	now := digestOf(content, err)
	if now != file.saw {
		stamped = stamp{}
	}
	s.files[file] = stamped
	return now
}

// distrustStamps makes the next comparison read every file, however big.
func (s *Snapshot) distrustStamps() {
	s.mu.Lock()
	defer s.mu.Unlock()
	for file := range s.files {
		s.files[file] = stamp{}
	}
}

func read(path string, limit int64, flag int) ([]byte, stamp, error) {
	began := time.Now()
	f, err := os.OpenFile(path, flag, 0)
	if err != nil {
		return nil, stamp{}, err
	}
	defer f.Close()
	info, err := f.Stat()
	if err != nil {
		return nil, stamp{}, err
	}
	tooLarge := &fs.PathError{Op: "read", Path: path, Err: ErrTooLarge}
	if info.Mode().IsRegular() && info.Size() > limit {
		return nil, stamp{}, tooLarge
	}
	// The size is only a hint: pipes have none, and files grow.
	content := bytes.NewBuffer(make([]byte, 0, min(info.Size(), limit)+bytes.MinRead))
	n, err := content.ReadFrom(io.LimitReader(f, min(limit, math.MaxInt64-1)+1))
	if err != nil {
		return nil, stamp{}, err
	}
	if n > limit {
		return nil, stamp{}, tooLarge
	}
	return content.Bytes(), stamp{info, began}, nil
}

func list(dir string, keep func(name string) bool) ([]string, error) {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return nil, err
	}
	var names []string
	for _, entry := range entries {
		if !keep(entry.Name()) {
			continue
		}
		// A broken link is listed, so that reading it reports the fault
		// rather than a part of the configuration silently going missing.
		if info, err := os.Stat(filepath.Join(dir, entry.Name())); err != nil || info.Mode().IsRegular() {
			names = append(names, entry.Name())
		}
	}
	return names, nil
}

func digestOfNames(names []string, err error) digest {
	return digestOf([]byte(strings.Join(names, "/")), err)
}
