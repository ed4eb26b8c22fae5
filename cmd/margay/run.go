package main

import (
	"context"
	"net"
	"os"
	"os/signal"
	"strings"
	"syscall"
	"time"

	"github.com/rs/zerolog"
	"github.com/spf13/cobra"

	"github.com/margay-gateway/margay/gateway"
)

// runFlags are the flags that run and demo share.
type runFlags struct {
	command *cobra.Command

	config, environment, engine string
	listen                      []string
	state, nodeHost             string
	edge                        bool
	admin                       string
	accessLog                   bool
	logLevel, logFormat         string
	drain                       time.Duration
}

func addRunFlags(command *cobra.Command, listen string, accessLog bool) *runFlags {
	f := &runFlags{command: command}
	flags := command.Flags()
	flags.StringVarP(&f.config, "config", "c", "ocelot.json", "the configuration: a file, or a folder of ocelot.*.json parts")
	flags.StringVar(&f.environment, "environment", "", "lay ocelot.NAME.json over it (default: DOTNET_ENVIRONMENT, ASPNETCORE_ENVIRONMENT, Production)")
	flags.StringSliceVar(&f.listen, "listen", []string{listen}, "where to serve; may be repeated")
	flags.StringVar(&f.admin, "admin", "127.0.0.1:9090", `where to serve probes and the admin API, or "off"`)
	flags.StringVar(&f.state, "state", "", "the file for entries made through the admin API (default: .margay-state.json beside the configuration)")
	flags.BoolVar(&f.edge, "edge", false, "serve Services as the edge tier, which calls nodes")
	flags.StringVar(&f.nodeHost, "node-host", "", "as a node, call only the instances whose proxyHost is this")
	flags.BoolVar(&f.accessLog, "access-log", accessLog, "log every request")
	flags.DurationVar(&f.drain, "drain", 30*time.Second, "how long running requests get to finish at shutdown")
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
		if urls := os.Getenv("ASPNETCORE_URLS"); urls != "" && !command.Flags().Changed("listen") {
			plain, secure, err := aspNetAddresses(urls)
			if err != nil {
				return err
			}
			if len(plain) == 0 {
				return usagef("ASPNETCORE_URLS holds no http URL")
			}
			if f.listen = plain; len(secure) > 0 {
				log.Warn().Strs("addresses", secure).Msg("the https URLs of ASPNETCORE_URLS are not served")
			}
		}
		return f.serve(log, nil)
	}
	return command
}

func (f *runFlags) listeners() (gateway.Listeners, error) {
	on := gateway.Listeners{
		Drain: f.drain, AdminOptional: !f.command.Flags().Changed("admin"),
		// Not a flag, since others can read a command line.
		AdminToken: strings.TrimSpace(os.Getenv("MARGAY_ADMIN_TOKEN")),
	}
	for _, text := range f.listen {
		address, err := listenAddress("--listen", text)
		if err != nil {
			return on, err
		}
		on.Plain = append(on.Plain, address)
	}
	if len(on.Plain) == 0 {
		return on, usagef("--listen needs an address")
	}
	var err error
	if f.admin != "" && f.admin != "off" {
		on.Admin, err = listenAddress("--admin", f.admin)
	}
	return on, err
}

func (f *runFlags) serve(log zerolog.Logger, ready func([]net.Addr), options ...gateway.Option) error {
	on, err := f.listeners()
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
	ctx, stop := untilStopped()
	defer stop()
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
