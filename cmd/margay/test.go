package main

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/spf13/cobra"

	"github.com/margay-gateway/margay/cmd/margay/internal/report"
	"github.com/margay-gateway/margay/config"
	"github.com/margay-gateway/margay/config/diag"
	"github.com/margay-gateway/margay/gateway/inspect"
)

func testCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "test [routes.test.json…]",
		Short: "Check that requests go where a table says, without any network",
		Long: "Check that requests go where a table says, and list the routes that no test reaches.\n\n" +
			"The default is the routes.test.json beside the configuration; `margay schema --tests` describes it.",
		Example: "  margay test\n  margay test --config deploy/ --format junit deploy/*.test.json",
	}
	var format string
	path, offline := addConfigFlag(command), addOfflineFlags(command)
	choiceFlag(command, &format, "format", "how to print the results", "text", "junit")
	command.RunE = func(_ *cobra.Command, files []string) error {
		cfg, err := loadOffline(command, *path, offline)
		if err != nil {
			return err
		}
		if len(files) == 0 {
			dir := *path
			if info, err := os.Stat(dir); err != nil || !info.IsDir() {
				dir = filepath.Dir(dir)
			}
			files = []string{filepath.Join(dir, "routes.test.json")}
		}
		var tests []config.RouteTest
		var findings diag.List
		for _, file := range files {
			more, problems := config.LoadTests(file)
			tests, findings = append(tests, more...), append(findings, problems...)
		}
		if findings.Count(diag.Error) > 0 {
			return findings
		}
		results, unreached := inspect.RunTests(cfg, tests)
		render := map[string]func([]inspect.Result, []inspect.Route) string{"text": report.Results, "junit": report.JUnit}[format]
		_, err = fmt.Fprint(command.OutOrStdout(), render(results, unreached))
		if err == nil && slices.ContainsFunc(results, func(r inspect.Result) bool { return len(r.Failures) > 0 }) {
			return errReported
		}
		return err
	}
	return command
}
