package main

import (
	"io"

	"github.com/spf13/cobra"

	"github.com/margay-gateway/margay/cmd/margay/internal/report"
	"github.com/margay-gateway/margay/gateway/inspect"
)

func diffCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "diff OLD NEW",
		Short: "Show what a change of configuration does to traffic",
		Long: "Show what a change of configuration does to traffic: an example request for each thing that loses\n" +
			"protection, becomes 404, goes elsewhere or starts to be served. The exit status is 1 if there is any.\n\n" +
			"OLD and NEW are files or folders of parts. One of them may be - for standard input.",
		Example: "  margay diff old/ocelot.json ocelot.json\n  git show main:ocelot.json | margay diff - ocelot.json --format markdown",
		Args:    cobra.ExactArgs(2),
	}
	format := command.Flags().String("format", "text", "text, json or markdown")
	flags := addOfflineFlags(command)
	command.RunE = func(command *cobra.Command, paths []string) error {
		write := map[string]func(io.Writer, []inspect.Change) error{"text": report.Changes, "json": printChangesJSON, "markdown": report.ChangesMarkdown}[*format]
		if write == nil {
			return usagef("--format must be text, json or markdown, not %q", *format)
		}
		if paths[0] == "-" && paths[1] == "-" {
			return usagef("only one of OLD and NEW can be standard input")
		}
		before, err := loadOffline(command, paths[0], flags)
		if err != nil {
			return err
		}
		after, err := loadOffline(command, paths[1], flags)
		if err != nil {
			return err
		}
		changes := inspect.Diff(before, after)
		if err := write(command.OutOrStdout(), changes); err != nil || len(changes) == 0 {
			return err
		}
		return errReported
	}
	return command
}

func printChangesJSON(out io.Writer, changes []inspect.Change) error {
	return printJSON(out, map[string][]inspect.Change{"changes": append([]inspect.Change{}, changes...)})
}
