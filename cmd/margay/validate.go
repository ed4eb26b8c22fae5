package main

import (
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/margay-gateway/margay/cmd/margay/internal/report"
	"github.com/margay-gateway/margay/config"
	"github.com/margay-gateway/margay/config/diag"
	"github.com/margay-gateway/margay/gateway/inspect"
)

func validateCommand() *cobra.Command {
	command := &cobra.Command{
		Use:     "validate [PATH…]",
		Short:   "Report every problem in a configuration, without any network",
		Long:    "Report every problem in a configuration, without any network.\n\nA PATH is a file, a folder of parts, or - for standard input. The default is ocelot.json.",
		Example: "  margay validate\n  margay validate --strict --no-resolve --ignore dropped-name --format github deploy/",
	}
	var format string
	offline := addOfflineFlags(command)
	offline.options.References = config.ResolveAll
	strict := command.Flags().Bool("strict", false, "fail on warnings too")
	ignore := command.Flags().StringSlice("ignore", nil, "leave out the warnings with this code; may be repeated")
	choiceFlag(command, &format, "format", "how to print the findings", "text", "json", "sarif", "github")

	command.RunE = func(_ *cobra.Command, paths []string) error {
		for _, code := range *ignore {
			if diag.Code(code).Describe() == "" {
				return usagef("--ignore: %q is not one of %v", code, diag.Codes())
			}
		}
		if len(paths) == 0 {
			paths = []string{defaultConfig()}
		}
		var checked []report.Validation
		for _, path := range paths {
			v := report.Validation{Path: shownPath(path)}
			cfg, findings := offline.load(command, path)
			if cfg != nil {
				v.Routes, findings = len(cfg.Routes), append(findings, inspect.Check(cfg)...)
			}
			v.Diagnostics = slices.DeleteFunc(append(diag.List{}, findings...), func(d diag.Diagnostic) bool {
				return d.Severity == diag.Warning && slices.Contains(*ignore, string(d.Code))
			})
			v.Diagnostics.Sort()
			v.Valid = v.Diagnostics.Count(diag.Error) == 0 && (!*strict || len(v.Diagnostics) == 0)
			checked = append(checked, v)
		}
		var err error
		switch out := command.OutOrStdout(); format {
		case "json":
			err = printJSON(out, checked)
		case "sarif":
			err = printJSON(out, report.SARIF(checked, buildVersion()))
		case "github":
			_, err = fmt.Fprint(out, report.Annotations(checked))
		default:
			_, err = fmt.Fprint(out, report.Validations(checked, wantsColour(out)))
		}
		if err == nil && slices.ContainsFunc(checked, func(v report.Validation) bool { return !v.Valid }) {
			return errReported
		}
		return err
	}
	return command
}
