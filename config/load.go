package config

import (
	"cmp"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync"

	"github.com/margay-gateway/margay/config/diag"
	"github.com/margay-gateway/margay/config/internal/document"
	"github.com/margay-gateway/margay/config/watch"
	"github.com/margay-gateway/margay/schema"
)

// References says what to do with ${env:…} and ${file:…}.
type References uint8

// The ways to treat references. A value that is left unread passes every check.
const (
	ResolveAll       References = iota // one that cannot be resolved is an error
	ResolveAvailable                   // one that cannot be resolved is left unread
	ResolveNone
)

// Options adjusts a load. The zero value loads as `margay run` does.
type Options struct {
	// Environment names the environment file. The default comes from
	// DOTNET_ENVIRONMENT or ASPNETCORE_ENVIRONMENT, else it is Production.
	Environment string
	// Variables are NAME=value pairs; nil means the process's.
	Variables  []string
	References References
	Extensions Extensions
	// Content, if not nil, stands in for the file at the path.
	Content []byte
	// Files, if not nil, records all that is read, so that it can be watched.
	Files *watch.Snapshot
	// Previous is the Config in force. A team's file that has become unreadable keeps its version from there.
	Previous *Config
	// KeepFiles works from the files as Previous read them, whatever has become of them.
	KeepFiles bool
	Entries   []Entry

	// Edge makes the edge's routes of Services, and not a node's. NodeHost limits a node to its own instances.
	Edge     bool
	NodeHost string
}

var rootShape = sync.OnceValue(func() *document.Shape { return document.Compile(schema.Config(), "") })

// Load reads a file, or a folder of parts, and reports every problem in it.
// The Config is nil if one of them makes it unfit to serve, which one in a delegated file never does.
func Load(path string, options Options) (*Config, diag.List) {
	l := newLoader(options)
	// Each further round leaves out the optional entries that were at fault, and keeps their findings.
	var findings diag.List
	for {
		config := l.load(path)
		atFault := func(d diag.Diagnostic) bool { return l.optional[d.File] && d.Severity == diag.Error }
		if !slices.ContainsFunc(l.List, atFault) {
			return l.conclude(config, findings)
		}
		for _, d := range l.List {
			if atFault(d) {
				l.leftOut[d.File], findings = true, append(findings, d)
			}
		}
		l.Report, l.read = document.Report{}, nil
	}
}

func (l *loader) load(path string) *Config {
	root := l.layers(path)
	if root == nil {
		return nil
	}
	if _, fits := countRoutes(&l.Report, root, 0); !fits {
		return nil
	}
	l.dropForeignServices(root)
	l.Settle(root, l.resolve)
	l.rootFiles = slices.Clone(l.read)
	return l.bind(root)
}

func (l *loader) conclude(config *Config, findings diag.List) (*Config, diag.List) {
	findings = append(findings, l.List...)
	if config != nil {
		for _, delegation := range config.Delegations {
			findings = append(findings, delegation.Findings...)
		}
	}
	if findings.Sort(); l.List.Count(diag.Error) > 0 {
		return nil, findings
	}
	return config, findings
}

// loader holds the state of one load.
type loader struct {
	Options
	document.Report

	inputs inputs
	// resolved marks what references have stood for, their written defaults aside.
	resolved map[string]bool
	// These hold entries, by the file name in their findings.
	optional, leftOut, dynamic map[string]bool

	rootDir, baseFile string
	// read lists the files read so far, and rootFiles those that the root itself is made of.
	read, rootFiles []string
	fromUpstreams   bool
}

func newLoader(options Options) *loader {
	l := &loader{Options: options, inputs: newInputs(), resolved: map[string]bool{}, optional: map[string]bool{}, leftOut: map[string]bool{}, dynamic: map[string]bool{}}
	if l.KeepFiles {
		kept := l.Previous.inputs
		l.inputs = inputs{files: maps.Clone(kept.files), folders: maps.Clone(kept.folders), kinds: maps.Clone(kept.kinds)}
	}
	if l.Variables == nil {
		l.Variables = os.Environ()
	}
	if l.Files == nil {
		l.Files = watch.NewSnapshot()
	}
	dotnet, _ := l.variable("DOTNET_ENVIRONMENT")
	aspnet, _ := l.variable("ASPNETCORE_ENVIRONMENT")
	l.Environment = cmp.Or(l.Environment, dotnet, aspnet, "Production")
	return l
}

func (l *loader) variable(name string) (value string, set bool) {
	for _, pair := range l.Variables {
		if key, text, _ := strings.Cut(pair, "="); key == name || runtime.GOOS == "windows" && strings.EqualFold(key, name) {
			value, set = text, true
		}
	}
	return value, set
}

func (l *loader) resolve(reference document.Reference) (string, bool, error) {
	if l.References == ResolveNone {
		return "", false, nil
	}
	value, err := l.lookUp(reference)
	if err != nil && l.References == ResolveAvailable {
		return "", false, nil
	}
	l.resolved[value] = reference.Default == nil || value != *reference.Default
	return value, err == nil, err
}

func (l *loader) lookUp(reference document.Reference) (string, error) {
	if reference.Kind == "file" {
		data, err := l.readFile(relativeTo(reference.Dir, reference.Name))
		if err != nil {
			return "", fmt.Errorf("${file:%s} %w", reference.Name, err)
		}
		// Editors and `echo` add these; they are never part of a secret.
		return strings.TrimPrefix(strings.TrimRight(string(data), "\r\n"), "\uFEFF"), nil
	}
	value, set := l.variable(reference.Name)
	switch {
	case value == "" && reference.Default != nil:
		return *reference.Default, nil
	case !set:
		return "", fmt.Errorf("the environment variable %s is not set", reference.Name)
	}
	return value, nil
}

func relativeTo(dir, path string) string {
	if filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(dir, path)
}
