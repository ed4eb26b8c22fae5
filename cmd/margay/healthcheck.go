package main

import (
	"context"
	"fmt"
	"net"
	"net/http"
	"os"
	"time"

	"github.com/spf13/cobra"
)

const probeTimeout = 3 * time.Second

func healthcheckCommand() *cobra.Command {
	var admin string
	var listen []string
	command := &cobra.Command{
		Use:   "healthcheck",
		Short: "Exit 0 if the gateway on this machine is ready",
		Long: "Ask the admin listener for /readyz, and exit 0 if the gateway is ready.\n\n" +
			"With --admin off, check only that the first --listen address takes a connection.\n" +
			"The variables are those of run, so in a container the check moves with the listeners.",
		Example: "  margay healthcheck\n  MARGAY_ADMIN=:9100 margay healthcheck",
		Args:    cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			ctx, cancel := context.WithTimeout(command.Context(), probeTimeout)
			defer cancel()
			if admin != "" && admin != "off" {
				return probeReadiness(ctx, admin)
			}
			if urls := os.Getenv("ASPNETCORE_URLS"); urls != "" && !command.Flags().Changed("listen") {
				plain, secure, err := aspNetAddresses(urls)
				if err != nil {
					return err
				}
				listen = append(plain, secure...)
			}
			if len(listen) == 0 {
				return usagef("--listen needs an address")
			}
			return probePort(ctx, listen[0])
		},
	}
	command.Flags().StringVar(&admin, "admin", "127.0.0.1:9090", `the gateway's admin listener, or "off"`)
	command.Flags().StringSliceVar(&listen, "listen", []string{":8080"}, "where the gateway serves")
	readVariables(command)
	return command
}

func probeReadiness(ctx context.Context, admin string) error {
	address, err := dialAddress("--admin", admin)
	if err != nil {
		return err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+address+"/readyz", nil)
	if err != nil {
		return err
	}
	// A bare transport follows neither HTTP_PROXY nor a redirect.
	response, err := new(http.Transport).RoundTrip(request)
	if err != nil {
		return fmt.Errorf("%s: %w", request.URL, err)
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return fmt.Errorf("%s answered %s", request.URL, response.Status)
	}
	return nil
}

func probePort(ctx context.Context, listen string) error {
	address, err := dialAddress("--listen", listen)
	if err != nil {
		return err
	}
	conn, err := new(net.Dialer).DialContext(ctx, "tcp", address)
	if err != nil {
		return err
	}
	return conn.Close()
}

// dialAddress says where this machine reaches a listener. One on all addresses takes IPv4 too.
func dialAddress(flag, text string) (string, error) {
	address, err := listenAddress(flag, text)
	if err != nil {
		return "", err
	}
	if host, port, _ := net.SplitHostPort(address); host == "" || net.ParseIP(host).IsUnspecified() {
		return net.JoinHostPort("127.0.0.1", port), nil
	}
	return address, nil
}
