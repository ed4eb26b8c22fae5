package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/margay-gateway/margay/cmd/margay/internal/report"
	"github.com/margay-gateway/margay/gateway/inspect"
)

func routesCommand() *cobra.Command {
	command := &cobra.Command{
		Use:     "routes",
		Short:   "List the routes in the order that they are tried",
		Example: "  margay routes --config deploy/",
		Args:    cobra.NoArgs,
	}
	var format string
	path, offline := addConfigFlag(command), addOfflineFlags(command)
	choiceFlag(command, &format, "format", "how to print the table", "text", "json")
	command.RunE = func(*cobra.Command, []string) error {
		cfg, err := loadOffline(command, *path, offline)
		if err != nil {
			return err
		}
		if format == "json" {
			return printJSON(command.OutOrStdout(), inspect.Routes(cfg))
		}
		_, err = fmt.Fprint(command.OutOrStdout(), report.Routes(inspect.Routes(cfg)))
		return err
	}
	return command
}
