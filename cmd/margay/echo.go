package main

import (
	"cmp"
	"net"

	"github.com/spf13/cobra"

	"github.com/margay-gateway/margay/cmd/margay/internal/echo"
)

func echoCommand() *cobra.Command {
	var listen, name string
	command := &cobra.Command{
		Use:     "echo",
		Short:   "Serve a backend that describes each request it gets",
		Example: "  margay echo --listen 127.0.0.1:5101 --name orders",
		Args:    cobra.NoArgs,
		RunE: func(*cobra.Command, []string) error {
			address, err := listenAddress("--listen", listen)
			if err != nil {
				return err
			}
			ctx, stop := untilStopped()
			defer stop()
			listener, err := net.Listen("tcp", address)
			if err != nil {
				return err
			}
			log := newLogger("info", "auto")
			log.Info().Stringer("listen", listener.Addr()).Msg("listening")
			return echo.Serve(ctx, listener, cmp.Or(name, listener.Addr().String()))
		},
	}
	command.Flags().StringVar(&listen, "listen", "127.0.0.1:5101", "where to serve")
	command.Flags().StringVar(&name, "name", "", "what the service calls itself (default: its address)")
	readVariables(command)
	return command
}
