// Package demo supplies what a configuration needs to be tried out: a starter
// file, echo services for its backends, and requests to send.
package demo

import (
	"context"
	_ "embed" // for the starter
	"errors"
	"io/fs"
	"net"
	"net/netip"
	"os"
	"strconv"
	"strings"
	"sync"

	"github.com/rs/zerolog"

	"github.com/margay-gateway/margay/cmd/margay/internal/echo"
	"github.com/margay-gateway/margay/config"
)

//go:embed starter.json
var starter []byte

// WriteStarter writes a small configuration, unless the file exists.
func WriteStarter(path string) (written bool, err error) {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644)
	if errors.Is(err, fs.ErrExist) {
		return false, nil
	}
	if err != nil {
		return false, err
	}
	_, err = file.Write(starter)
	return true, errors.Join(err, file.Close())
}

// Stage keeps an echo service on each free loopback address of a configuration.
type Stage struct {
	log zerolog.Logger

	mu      sync.Mutex
	config  *config.Config
	started bool
	echoes  map[string]context.CancelFunc
}

// NewStage returns a stage with no services.
func NewStage(log zerolog.Logger) *Stage {
	return &Stage{log: log, echoes: map[string]context.CancelFunc{}}
}

// Start runs the services, and returns curl commands to try. It comes after the
// gateway has its own ports, so that no echo service takes them.
func (s *Stage) Start(gateway net.Addr) []string {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.started = true
	s.arrange(loopbackAddresses(s.config))
	return suggestions(s.config, gateway.String())
}

// Follow adjusts the services to a new configuration.
func (s *Stage) Follow(cfg *config.Config) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.config = cfg; s.started {
		s.arrange(loopbackAddresses(cfg))
	}
}

// Close stops the services.
func (s *Stage) Close() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.arrange(nil)
}

func (s *Stage) arrange(wanted map[string]bool) {
	for address, stop := range s.echoes {
		if !wanted[address] {
			stop()
			delete(s.echoes, address)
		}
	}
	for address := range wanted {
		if s.echoes[address] != nil {
			continue
		}
		listener, err := net.Listen("tcp", address)
		if err != nil {
			continue // a real service has it
		}
		ctx, stop := context.WithCancel(context.Background())
		s.echoes[address] = stop
		s.log.Info().Str("address", address).Msg("echo service started")
		go func() { _ = echo.Serve(ctx, listener, address) }()
	}
}

func loopbackAddresses(cfg *config.Config) map[string]bool {
	addresses := map[string]bool{}
	for _, route := range cfg.Routes {
		for _, cluster := range route.Clusters() {
			for _, address := range cluster.Addresses {
				host := address.Host
				if strings.EqualFold(host, "localhost") {
					host = "127.0.0.1"
				}
				if ip, err := netip.ParseAddr(host); err == nil && ip.IsLoopback() && address.Port != 0 && cluster.Scheme != "https" {
					addresses[net.JoinHostPort(host, strconv.Itoa(address.Port))] = true
				}
			}
		}
	}
	return addresses
}
