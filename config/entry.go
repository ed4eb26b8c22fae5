package config

import (
	"encoding/json"
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/margay-gateway/margay/config/internal/document"
	"github.com/margay-gateway/margay/schema"
)

// The sections that an Entry can join.
const (
	RoutesSection   = "Routes"
	ServicesSection = "Services"
	clustersSection = "Clusters"
)

// Entry is a route or a service from outside the files. It replaces the one with its key, or else follows the files' own.
type Entry struct {
	Section, Key string
	Body         []byte
	// Optional leaves the entry out, with its errors reported, if it would make the whole invalid.
	Optional bool

	retained bool
}

// source is the file name that the entry's findings carry.
func (e Entry) source() string {
	origin := "dynamic "
	if e.retained {
		origin = "retained "
	}
	return origin + strings.ToLower(strings.TrimSuffix(e.Section, "s")) + " " + e.Key
}

// Is reports whether the entry has a section and key. Services, like all names in a map, ignore case.
func (e Entry) Is(section, key string) bool {
	return e.Section == section && (e.Key == key || section != RoutesSection && strings.EqualFold(e.Key, key))
}

var entryShapes = sync.OnceValue(func() map[string]*document.Shape {
	return map[string]*document.Shape{
		RoutesSection:   document.Compile(schema.Config(), "Route"),
		ServicesSection: document.Compile(schema.Config(), "Service"),
		clustersSection: document.Compile(schema.Config(), "Cluster"),
	}
})

// graft adds the entries to a settled root.
func (l *loader) graft(root *document.Node, config *Config) {
	config.removable = removable(root)
	for _, e := range slices.Concat(l.retained(root), l.Entries) {
		shape := entryShapes()[e.Section]
		if shape == nil || l.leftOut[e.source()] {
			continue
		}
		l.optional[e.source()] = e.Optional
		n := l.Read(document.File{Name: e.source(), Dir: l.rootDir, Data: e.Body}, shape)
		if n == nil {
			continue
		}
		if l.Settle(n, l.resolve); e.Section == RoutesSection {
			n.SetText("Key", e.Key)
		}
		root.Graft(e.Section, e.Key, n, func(old *document.Node) bool { return e.Is(e.Section, keyOf(old)) })
		if e.retained {
			config.removable = append(config.removable, e)
		} else {
			config.entries = append(config.entries, Entry{Section: e.Section, Key: e.Key, Body: n.JSON(config.hide)})
			l.dynamic[e.source()] = true
		}
	}
}

// keyOf returns a route's Key, or the name of an entry in a map.
func keyOf(n *document.Node) string {
	if name := n.MapKey(); name != "" {
		return name
	}
	return n.Get("Key").Trimmed()
}

// removable returns the files' services and their clusters, as the next load may need them.
func removable(root *document.Node) []Entry {
	var entries []Entry
	for _, service := range root.Get(ServicesSection).Items() {
		for section, n := range map[string]*document.Node{ServicesSection: service, clustersSection: root.Get(clustersSection).Find(service.Get("Cluster").Trimmed())} {
			if n != nil {
				entries = append(entries, Entry{Section: section, Key: n.Key(), Body: n.JSON((*document.Node).Shown), Optional: true, retained: true})
			}
		}
	}
	return entries
}

// retained returns what RetainRemovedServices keeps of the previous Config.
func (l *loader) retained(root *document.Node) []Entry {
	if l.Previous == nil || !root.Get("GlobalConfiguration", "RetainRemovedServices").Bool(false) {
		return nil
	}
	kept := map[string]Entry{}
	for _, e := range l.Previous.removable {
		if root.Get(e.Section).Find(e.Key) == nil {
			kept[e.source()] = e
		}
	}
	return slices.SortedFunc(maps.Values(kept), func(a, b Entry) int { return strings.Compare(a.source(), b.source()) })
}

// Definition returns a route or a service of the root as users may see it, or nil, and whether it is an Entry.
func (c *Config) Definition(section, key string) (body json.RawMessage, dynamic bool) {
	if at := slices.IndexFunc(c.entries, func(e Entry) bool { return e.Is(section, key) }); at >= 0 {
		return c.entries[at].Body, true
	}
	var file struct {
		Routes   []json.RawMessage
		Services map[string]json.RawMessage
	}
	_ = json.Unmarshal(c.shown, &file) // this package wrote it
	for name, service := range file.Services {
		if (Entry{Section: ServicesSection, Key: name}).Is(section, key) {
			return service, false
		}
	}
	for _, route := range file.Routes {
		var head struct{ Key string }
		if json.Unmarshal(route, &head) == nil && (Entry{Section: RoutesSection, Key: head.Key}).Is(section, key) {
			return route, false
		}
	}
	return nil, false
}

// Serves reports whether the Config has taken an Entry in.
func (c *Config) Serves(section, key string) bool {
	return c != nil && slices.ContainsFunc(c.entries, func(e Entry) bool { return e.Is(section, key) })
}
