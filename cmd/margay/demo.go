package main

import (
	"fmt"
	"net"

	"github.com/spf13/cobra"

	"github.com/margay-gateway/margay/cmd/margay/internal/demo"
	"github.com/margay-gateway/margay/gateway"
)

func demoCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "demo",
		Short: "Try a configuration, with echo services standing in for its backends",
		Long: "Run the gateway on loopback with the access log on, and an echo service on each free\n" +
			"loopback address that the configuration names. Writes a starter if there is no ocelot.json.",
		Example: "  margay demo\n  margay demo --config samples/basic/ocelot.json",
		Args:    cobra.NoArgs,
	}
	f := addRunFlags(command, "127.0.0.1:8080", true)
	command.RunE = func(*cobra.Command, []string) error {
		out := command.OutOrStdout()
		if !command.Flags().Changed("config") {
			written, err := demo.WriteStarter(f.config)
			if err != nil {
				return err
			}
			if written {
				fmt.Fprintf(out, "Wrote a starter %s.\n", f.config)
			}
		}
		log := newLogger(f.logLevel, f.logFormat)
		stage := demo.NewStage(log)
		defer stage.Close()
		return f.serve(log, func(addresses []net.Addr) {
			fmt.Fprint(out, "\nTry:\n")
			for _, request := range stage.Start(addresses[0]) {
				fmt.Fprintf(out, "  %s\n", request)
			}
			fmt.Fprintf(out, "Then edit %s: a saved change serves at once. Ctrl-C stops.\n\n", f.config)
		}, gateway.OnApply(stage.Follow))
	}
	return command
}
