package main

import (
	"os"
	"strings"
	"time"

	"github.com/rs/zerolog"
	"github.com/spf13/cobra"

	"github.com/margay-gateway/margay/gateway"
)

// listenFlags say where run and demo listen.
type listenFlags struct {
	plain, secure []string
	tls           gateway.TLSFiles
	admin         string
	drain         time.Duration
}

func (f *listenFlags) add(command *cobra.Command, listen string) {
	flags := command.Flags()
	flags.StringSliceVar(&f.plain, "listen", []string{listen}, `where to serve, or "off"; may be repeated`)
	flags.StringSliceVar(&f.secure, "tls-listen", nil, "where to serve TLS; may be repeated (default with --tls-cert: :8443)")
	flags.StringSliceVar(&f.tls.Certificates, "tls-cert", nil, "a PEM certificate chain; repeat it to choose by server name")
	flags.StringSliceVar(&f.tls.Keys, "tls-key", nil, "the PEM key of each --tls-cert, in the same order")
	flags.StringVar(&f.tls.ClientCA, "tls-client-ca", "", "PEM authorities that verify the certificates which clients show")
	flags.BoolVar(&f.tls.RequireClientCertificate, "tls-require-client-cert", false, "refuse clients that show none")
	flags.StringVar(&f.admin, "admin", "127.0.0.1:9090", `where to serve probes and the admin API, or "off"`)
	flags.DurationVar(&f.drain, "drain", 30*time.Second, "how long running requests get to finish at shutdown")
}

// adoptASPNET takes the addresses that no flag gives from ASPNETCORE_URLS.
func (f *listenFlags) adoptASPNET(command *cobra.Command, log zerolog.Logger) error {
	urls := os.Getenv("ASPNETCORE_URLS")
	if urls == "" || command.Flags().Changed("listen") {
		return nil
	}
	plain, secure, err := aspNetAddresses(urls)
	switch f.plain = plain; {
	case err != nil || len(secure) == 0 || len(f.secure) > 0:
	case len(f.tls.Certificates) > 0:
		f.secure = secure
	case len(plain) == 0:
		return usagef("ASPNETCORE_URLS holds only https URLs, which need --tls-cert and --tls-key")
	default:
		log.Warn().Strs("addresses", secure).Msg("the https URLs of ASPNETCORE_URLS are not served without --tls-cert")
	}
	return err
}

func (f *listenFlags) listeners(command *cobra.Command) (on gateway.Listeners, err error) {
	on = gateway.Listeners{
		TLSFiles: f.tls, Drain: f.drain, AdminOptional: !command.Flags().Changed("admin"),
		// Not a flag, since others can read a command line.
		AdminToken: strings.TrimSpace(os.Getenv("MARGAY_ADMIN_TOKEN")),
	}
	addresses := func(flag string, texts ...string) (all []string) {
		for _, text := range texts {
			if text != "" && text != "off" && err == nil {
				text, err = listenAddress(flag, text)
				all = append(all, text)
			}
		}
		return all
	}
	wantsTLS := len(f.secure)+len(f.tls.Certificates)+len(f.tls.Keys) > 0 || f.tls.ClientCA != "" || f.tls.RequireClientCertificate
	if on.Plain, on.TLS = addresses("--listen", f.plain...), addresses("--tls-listen", f.secure...); wantsTLS && len(f.secure) == 0 {
		on.TLS = []string{":8443"}
	}
	on.Admin = strings.Join(addresses("--admin", f.admin), "")
	switch {
	case err != nil:
	case len(on.TLS) > 0 && (len(f.tls.Certificates) == 0 || len(f.tls.Certificates) != len(f.tls.Keys)):
		err = usagef("TLS needs --tls-cert, and one --tls-key for each")
	case len(on.Plain)+len(on.TLS) == 0:
		err = usagef("there is nothing to listen on")
	}
	return on, err
}
