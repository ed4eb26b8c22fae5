package main

import (
	"cmp"
	"encoding/json"
	"io"
	"os"
	"slices"

	"github.com/spf13/cobra"

	"github.com/margay-gateway/margay/config"
	"github.com/margay-gateway/margay/config/diag"
)

// offlineFlags are the flags of the commands that read a configuration and serve nothing.
type offlineFlags struct {
	options   config.Options
	noResolve bool
}

func addOfflineFlags(command *cobra.Command) *offlineFlags {
	f := &offlineFlags{options: config.Options{References: config.ResolveAvailable}}
	flags := command.Flags()
	flags.StringVar(&f.options.Environment, "environment", "", "lay ocelot.NAME.json over the base")
	flags.BoolVar(&f.noResolve, "no-resolve", false, "leave ${env:…} and ${file:…} unread, for CI without secrets")
	flags.BoolVar(&f.options.Edge, "edge", false, "read Services as the edge tier does")
	flags.StringVar(&f.options.NodeHost, "node-host", "", "read Services as the node of this name does")
	return f
}

func defaultConfig() string { return cmp.Or(os.Getenv("MARGAY_CONFIG"), "ocelot.json") }

func addConfigFlag(command *cobra.Command) *string {
	return command.Flags().StringP("config", "c", defaultConfig(), "the configuration: a file, a folder of parts, or - for standard input")
}

// load reads a path, or standard input for "-".
func (f *offlineFlags) load(command *cobra.Command, path string) (*config.Config, diag.List) {
	options := f.options
	if f.noResolve {
		options.References = config.ResolveNone
	}
	if path == "-" {
		// One byte past the limit lets the loader name it. A failed read shows as a syntax error.
		path = shownPath(path)
		options.Content, _ = io.ReadAll(io.LimitReader(command.InOrStdin(), 64<<20+1))
	}
	return config.Load(path, options)
}

func shownPath(path string) string {
	if path == "-" {
		return "<stdin>"
	}
	return path
}

// loadOffline fails on any error, a team's included, since what it would say of a broken file could mislead.
func loadOffline(command *cobra.Command, path string, f *offlineFlags) (*config.Config, error) {
	cfg, findings := f.load(command, path)
	if errors := slices.DeleteFunc(findings, func(d diag.Diagnostic) bool { return d.Severity != diag.Error }); len(errors) > 0 {
		return nil, errors
	}
	return cfg, nil
}

func printJSON[T any](out io.Writer, value T) error {
	encoder := json.NewEncoder(out)
	encoder.SetEscapeHTML(false)
	encoder.SetIndent("", "  ")
	return encoder.Encode(value)
}
