package config

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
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
}

var rootShape = sync.OnceValue(func() *document.Shape { return document.Compile(schema.Config(), "") })

// Load reads a file, or a folder of parts, and reports every problem in it.
// The Config is nil if one of them makes it unfit to serve, which one in a delegated file never does.
func Load(path string, options Options) (*Config, diag.List) {
	l := newLoader(options)
	var config *Config
	if root := l.layers(path); root != nil {
		l.Settle(root, l.resolve)
		l.rootFiles = slices.Clone(l.read)
		config = l.bind(root)
	}
	findings := l.List
	fit := findings.Count(diag.Error) == 0
	if config != nil {
		for _, delegation := range config.Delegations {
			findings = append(findings, delegation.Findings...)
		}
	}
	if findings.Sort(); !fit {
		return nil, findings
	}
	return config, findings
}

// loader holds the state of one load.
type loader struct {
	Options
	document.Report

	rootDir string
	// read lists the files read so far, and rootFiles those that the root itself is made of.
	read, rootFiles []string
	fromUpstreams   bool
}

func newLoader(options Options) *loader {
	l := &loader{Options: options}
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

var errTooLarge = fmt.Errorf("is larger than the limit of %d MiB", document.MaxBytes>>20)

// readFile returns errors that continue a sentence about the file.
func (l *loader) readFile(path string) ([]byte, error) {
	l.read = append(l.read, path)
	data, err := l.Files.ReadFile(path, document.MaxBytes)
	var failure *fs.PathError
	switch {
	case err == nil:
		return data, nil
	case errors.Is(err, watch.ErrTooLarge):
		return nil, errTooLarge
	case errors.Is(err, fs.ErrNotExist):
		return nil, errors.New("does not exist")
	case errors.As(err, &failure):
		err = failure.Err
	}
	return nil, fmt.Errorf("cannot be read: %w", err)
}
