package watch

import (
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// maxLinks ends a loop of links, at the count where Linux does.
const maxLinks = 40

// plan says what to watch for a Snapshot and which events matter. Its paths
// are absolute and pass through no link, as events name them.
type plan struct {
	watched  map[string]fs.FileInfo
	entries  map[string]bool // names that decide where a path leads
	listings []listing
}

func planFor(s *Snapshot) *plan {
	p := &plan{watched: map[string]fs.FileInfo{}, entries: map[string]bool{}}
	s.mu.Lock()
	defer s.mu.Unlock()
	for file := range s.files {
		// The file too: the folder of a bind-mounted file gets no events.
		p.watch(p.trace(file.path))
	}
	for _, folder := range s.folders {
		folder.dir = p.trace(folder.dir)
		p.watch(folder.dir)
		p.listings = append(p.listings, folder)
	}
	return p
}

func (p *plan) concerns(path string) bool {
	if _, watched := p.watched[path]; watched || p.entries[path] {
		return true
	}
	return slices.ContainsFunc(p.listings, func(folder listing) bool {
		return folder.dir == filepath.Dir(path) && folder.keep(filepath.Base(path))
	})
}

// trace resolves path a name at a time, noting each link on the way and the
// place where it ends or breaks off, which it returns.
func (p *plan) trace(path string) string {
	if abs, err := filepath.Abs(path); err == nil {
		path = abs
	}
	at, ahead := splitPath(path)
	for links := 0; len(ahead) > 0 && links <= maxLinks; {
		at, ahead = filepath.Join(at, ahead[0]), ahead[1:]
		if _, err := os.Lstat(at); err != nil {
			break
		}
		target, err := os.Readlink(at)
		if err != nil {
			continue
		}
		links++
		p.note(at)
		root, names := splitPath(target)
		if root == "" {
			root = filepath.Dir(at)
		}
		at, ahead = root, append(names, ahead...)
	}
	p.note(at)
	return at
}

// note watches for the entry at path being created, replaced or removed.
func (p *plan) note(path string) {
	p.entries[path] = true
	p.watch(filepath.Dir(path))
}

func (p *plan) watch(path string) {
	if info, err := os.Lstat(path); err == nil && (info.IsDir() || info.Mode().IsRegular()) {
		p.watched[path] = info
	}
}

// splitPath returns the root of path, empty if it is relative, and its names.
func splitPath(path string) (root string, names []string) {
	if filepath.IsAbs(path) {
		root = path[:min(len(filepath.VolumeName(path))+1, len(path))]
	}
	return root, strings.Split(filepath.ToSlash(path[len(root):]), "/")
}
