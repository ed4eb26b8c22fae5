package main

import (
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/margay-gateway/margay/config"
	"github.com/margay-gateway/margay/config/diag"
)

func validateCommand() *cobra.Command {
	var strict, noResolve bool
	var options config.Options
	command := &cobra.Command{
		Use:     "validate [PATH…]",
		Short:   "Report every problem in a configuration, without any network",
		Long:    "Report every problem in a configuration, without any network.\n\nA PATH is a file, a folder of parts, or - for standard input. The default is ocelot.json.",
		Example: "  margay validate\n  margay validate --strict --no-resolve deploy/ocelot.json",
		RunE: func(command *cobra.Command, paths []string) error {
			if len(paths) == 0 {
				paths = []string{"ocelot.json"}
			}
			if noResolve {
				options.References = config.ResolveNone
			}
			out := command.OutOrStdout()
			var verdict error
			for _, path := range paths {
				own := options
				if path == "-" {
					content, err := io.ReadAll(io.LimitReader(command.InOrStdin(), 64<<20+1))
					if err != nil {
						return err
					}
					path, own.Content = "<stdin>", content
				}
				cfg, findings := config.Load(path, own)
				errors, warnings := findings.Count(diag.Error), findings.Count(diag.Warning)
				if len(findings) > 0 {
					fmt.Fprintln(out, findings.Text(wantsColour(out)))
				}
				if errors > 0 || strict && warnings > 0 {
					verdict = errReported
					fmt.Fprintf(out, "%s: failed, %s, %s\n", path, count(errors, "error"), count(warnings, "warning"))
				} else {
					fmt.Fprintf(out, "%s: valid, %s, %s\n", path, count(len(cfg.Routes), "route"), count(warnings, "warning"))
				}
			}
			return verdict
		},
	}
	command.Flags().BoolVar(&strict, "strict", false, "fail on warnings too")
	command.Flags().BoolVar(&noResolve, "no-resolve", false, "leave ${env:…} and ${file:…} unread, for CI without secrets")
	command.Flags().StringVar(&options.Environment, "environment", "", "lay ocelot.NAME.json over the base")
	return command
}

func count(number int, noun string) string {
	if number == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", number, noun)
}
