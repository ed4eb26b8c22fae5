package gateway

import (
	"errors"
	"sync"

	"github.com/rs/zerolog"

	"github.com/margay-gateway/margay/config"
	"github.com/margay-gateway/margay/config/diag"
	"github.com/margay-gateway/margay/config/watch"
)

var errNoSource = errors.New("the gateway was not opened from a file")

// source is the files and the dynamic entries that a gateway follows.
type source struct {
	path    string
	watcher *watch.Watcher

	// changing is held from reading to applying, so that changes never overtake each other.
	changing sync.Mutex
	entries  *entryStore
}

// Open returns a gateway that serves a file, or a folder of parts, and follows
// edits until Close. If the configuration is invalid, the error is a diag.List.
func Open(path string, options ...Option) (*Gateway, error) {
	g := newGateway(options)
	g.source = &source{path: path, watcher: watch.New()}
	g.source.changing.Lock()
	g.background.Go(func() { g.source.watcher.Run(g.lifetime, func() { _ = g.Reload() }) })
	findings, err := g.loadFiles()
	if err != nil {
		g.stop()
	}
	g.source.changing.Unlock()
	if err != nil {
		g.Close()
		return nil, err
	}
	withFindings(g.log, findings).Str("config", path).Int("routes", len(g.Config().Routes)).Msg("loaded")
	return g, nil
}

// Reload reads the files again now. If they are invalid, nothing changes.
// The outcome is logged as well as returned.
func (g *Gateway) Reload() error { return g.change(g.reload) }

// change runs one change to a gateway that follows files.
func (g *Gateway) change(apply func() error) error {
	if g.source == nil {
		return errNoSource
	}
	g.source.changing.Lock()
	defer g.source.changing.Unlock()
	if err := g.lifetime.Err(); err != nil {
		return err
	}
	return apply()
}

func (g *Gateway) reload() error {
	old := g.Config()
	findings, err := g.loadFiles()
	if err != nil {
		g.failedReloads.Add(1)
		g.log.Error().Str("diagnostics", err.Error()).Msg("reload failed")
		return err
	}
	g.reloads.Add(1)
	g.logChange(old, findings, "reloaded")
	return nil
}

// loadFiles watches whatever it read, also when that was invalid.
func (g *Gateway) loadFiles() (findings diag.List, err error) {
	defer func() { g.noteReload(findings, err) }()
	entries := g.source.entries
	options := g.fileOptions(entries)
	options.Files = watch.NewSnapshot()
	cfg, findings := config.Load(g.source.path, options)
	g.source.watcher.Follow(options.Files)
	if cfg == nil {
		return findings, findings
	}
	// The files say where the entries are kept.
	if entries == nil || entries.redis != cfg.Redis {
		if entries, err = g.openEntries(cfg.Redis); err != nil {
			return findings, err
		}
		if options = g.loadOptions(entries.all()); len(options.Entries) > 0 || g.source.entries != nil {
			options.Previous, options.KeepFiles = cfg, true
			cfg, findings = config.Load(g.source.path, options)
		}
	}
	if err = findings; cfg != nil {
		err = g.Apply(cfg)
	}
	if unused := g.source.entries; entries != unused {
		if err == nil {
			g.source.entries = entries
		} else {
			unused = entries
		}
		unused.close()
	}
	return findings, err
}

// fileOptions are for loading changed files, which may not break an entry that serves.
func (g *Gateway) fileOptions(entries *entryStore) config.Options {
	options := g.loadOptions(entries.all())
	for i, e := range options.Entries {
		options.Entries[i].Optional = !options.Previous.Serves(e.Section, e.Key)
	}
	return options
}

func (g *Gateway) loadOptions(entries []config.Entry) config.Options {
	options := g.load
	options.Entries = entries
	if last := g.current.Load(); last != nil {
		options.Previous = last.config
	}
	return options
}

func (g *Gateway) logChange(old *config.Config, findings diag.List, message string) {
	changes := g.Config().ChangesSince(old)
	event := withFindings(g.log, findings).Int("routes", len(g.Config().Routes))
	withNames(event, "added", changes.Added)
	withNames(event, "changed", changes.Changed)
	withNames(event, "removed", changes.Removed)
	if changes.Settings {
		event.Bool("settings_changed", true)
	}
	event.Msg(message)
}

// logged is how many findings or route names one log line holds at most.
const logged = 20

func withFindings(log zerolog.Logger, findings diag.List) *zerolog.Event {
	if len(findings) == 0 {
		return log.Info()
	}
	return log.Warn().Int("findings", len(findings)).Str("diagnostics", findings[:min(len(findings), logged)].Error())
}

func withNames(event *zerolog.Event, key string, names []string) {
	if len(names) > 0 {
		event.Strs(key, names[:min(len(names), logged)])
	}
	if len(names) > logged {
		event.Int(key+"_count", len(names))
	}
}
