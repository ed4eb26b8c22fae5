package gateway

import (
	"errors"
	"sync"

	"github.com/rs/zerolog"

	"github.com/margay-gateway/margay/config"
	"github.com/margay-gateway/margay/config/diag"
	"github.com/margay-gateway/margay/config/watch"
)

// source is the files that a gateway follows.
type source struct {
	path    string
	watcher *watch.Watcher
	loading sync.Mutex
}

// Open returns a gateway that serves a file, or a folder of parts, and follows
// edits until Close. If the configuration is invalid, the error is a diag.List.
func Open(path string, options ...Option) (*Gateway, error) {
	g := newGateway(options)
	g.source = &source{path: path, watcher: watch.New()}
	g.source.loading.Lock()
	g.background.Go(func() { g.source.watcher.Run(g.lifetime, func() { _ = g.Reload() }) })
	findings, err := g.loadFiles()
	if err != nil {
		g.stop()
	}
	g.source.loading.Unlock()
	if err != nil {
		g.Close()
		return nil, err
	}
	withFindings(g.log, findings).Str("config", path).Int("routes", len(g.Config().Routes)).Msg("loaded")
	return g, nil
}

// Reload reads the files again now. If they are invalid, nothing changes.
// The outcome is logged as well as returned.
func (g *Gateway) Reload() error {
	if g.source == nil {
		return errors.New("the gateway was not opened from a file")
	}
	g.source.loading.Lock()
	defer g.source.loading.Unlock()
	if err := g.lifetime.Err(); err != nil {
		return err
	}
	old := g.Config()
	findings, err := g.loadFiles()
	if err != nil {
		g.log.Error().Str("diagnostics", err.Error()).Msg("reload failed")
		return err
	}
	changes := g.Config().ChangesSince(old)
	event := withFindings(g.log, findings).Int("routes", len(g.Config().Routes))
	withNames(event, "added", changes.Added)
	withNames(event, "changed", changes.Changed)
	withNames(event, "removed", changes.Removed)
	if changes.Settings {
		event.Bool("settings_changed", true)
	}
	event.Msg("reloaded")
	return nil
}

// loadFiles watches whatever it read, also when that was invalid.
func (g *Gateway) loadFiles() (findings diag.List, err error) {
	defer func() { g.noteReload(findings, err) }()
	options := g.load
	if last := g.current.Load(); last != nil {
		options.Previous = last.config
	}
	options.Files = watch.NewSnapshot()
	cfg, findings := config.Load(g.source.path, options)
	g.source.watcher.Follow(options.Files)
	if cfg == nil {
		return findings, findings
	}
	return findings, g.Apply(cfg)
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
