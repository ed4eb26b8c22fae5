package main

import (
	"context"
	"net"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/rs/zerolog"
	"github.com/spf13/cobra"

	"github.com/margay-gateway/margay/cmd/margay/internal/telemetry"
	"github.com/margay-gateway/margay/gateway"
)

// runFlags are the flags that run and demo share.
type runFlags struct {
	command *cobra.Command

	config, environment, engine string
	listen                      listenFlags
	state, nodeHost             string
	edge                        bool
	accessLog                   bool
	logLevel, logFormat         string
}

func addRunFlags(command *cobra.Command, listen string, accessLog bool) *runFlags {
	f := &runFlags{command: command}
	flags := command.Flags()
	flags.StringVarP(&f.config, "config", "c", "ocelot.json", "the configuration: a file, or a folder of ocelot.*.json parts")
	flags.StringVar(&f.environment, "environment", "", "lay ocelot.NAME.json over it (default: DOTNET_ENVIRONMENT, ASPNETCORE_ENVIRONMENT, Production)")
	flags.StringVar(&f.state, "state", "", "the file for entries made through the admin API (default: .margay-state.json beside the configuration)")
	flags.BoolVar(&f.edge, "edge", false, "serve Services as the edge tier, which calls nodes")
	flags.StringVar(&f.nodeHost, "node-host", "", "as a node, call only the instances whose proxyHost is this")
	flags.BoolVar(&f.accessLog, "access-log", accessLog, "log every request")
	f.listen.add(command, listen)
	choiceFlag(command, &f.engine, "engine", "std leaves all HTTP/1.1 to net/http", "fast", "std")
	choiceFlag(command, &f.logLevel, "log-level", "the least level to log", "info", "debug", "warn", "error")
	choiceFlag(command, &f.logFormat, "log-format", "auto is text on a terminal, else JSON", "auto", "json", "text")
	readVariables(command)
	return f
}

func runCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "run",
		Short: "Serve a configuration, and reload it when it changes",
		Long: "Serve a configuration, and reload it when it changes.\n\n" +
			"Without --listen, ASPNETCORE_URLS is honoured. SIGHUP reloads; SIGTERM drains and exits.",
		Example: "  margay run\n  margay run --config /etc/margay --listen :80 --access-log",
		Args:    cobra.NoArgs,
	}
	f := addRunFlags(command, ":8080", false)
	command.RunE = func(*cobra.Command, []string) error {
		log := newLogger(f.logLevel, f.logFormat)
		if err := f.listen.adoptASPNET(command, log); err != nil {
			return err
		}
		return f.serve(log, nil)
	}
	return command
}

func (f *runFlags) serve(log zerolog.Logger, ready func([]net.Addr), options ...gateway.Option) error {
	on, err := f.listen.listeners(f.command)
	if err != nil {
		return err
	}
	on.Ready = ready
	options = append(options, gateway.WithLogger(log), gateway.WithEnvironment(f.environment), gateway.WithStateFile(f.state), gateway.AsNode(f.nodeHost))
	if f.edge && f.nodeHost != "" {
		return usagef("--edge and --node-host exclude each other")
	}
	if f.edge {
		options = append(options, gateway.AsEdge())
	}
	if f.accessLog {
		options = append(options, gateway.WithAccessLog())
	}
	if f.engine == "std" {
		options = append(options, gateway.WithStandardEngine())
	}
	paceCollector()
	ctx, stop := untilStopped()
	defer stop()
	tracing, err := telemetry.Start(ctx, buildVersion(), log)
	if err != nil {
		return err
	}
	if tracing != nil {
		options = append(options, gateway.WithTracing(tracing))
		defer func() {
			flushing, cancel := context.WithTimeout(context.Background(), 3*time.Second)
			defer cancel()
			_ = tracing.Shutdown(flushing) // the error handler has logged why spans are lost
		}()
	}
	hangUps := make(chan os.Signal, 1)
	signal.Notify(hangUps, syscall.SIGHUP)

	g, err := gateway.Open(f.config, options...)
	if err != nil {
		return err
	}
	defer g.Close()
	go func() {
		for range hangUps {
			_ = g.Reload() // it logs the outcome
		}
	}()
	return g.Serve(ctx, on)
}

// untilStopped ends at the first SIGTERM or Ctrl-C. A second one ends the process at once.
func untilStopped() (context.Context, context.CancelFunc) {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop)
	return ctx, stop
}
