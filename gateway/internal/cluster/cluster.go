// Package cluster holds the instances that a route can call, and chooses among them.
package cluster

import (
	"net"
	"strconv"
	"strings"

	"github.com/margay-gateway/margay/config"
	"github.com/margay-gateway/margay/middleware"
)

// Instance is one downstream server.
type Instance struct {
	config.Address
	// The endpoints for a client that came without and with TLS.
	plain, secure middleware.Endpoint
}

func newInstance(address config.Address, scheme string) *Instance {
	return &Instance{Address: address, plain: endpoint(address, scheme == "https"), secure: endpoint(address, scheme != "http")}
}

func endpoint(address config.Address, overTLS bool) middleware.Endpoint {
	standard := "80"
	if overTLS {
		standard = "443"
	}
	port := standard
	if address.Port != 0 {
		port = strconv.Itoa(address.Port)
	}
	addr := net.JoinHostPort(address.Host, port)
	return middleware.Endpoint{TLS: overTLS, Addr: addr, Authority: strings.TrimSuffix(addr, ":"+standard)}
}

// Endpoint returns where to call the instance for a client that came with or without TLS.
func (i *Instance) Endpoint(clientTLS bool) middleware.Endpoint {
	if clientTLS {
		return i.secure
	}
	return i.plain
}

// Pick returns the step that chooses an instance.
func Pick(settings *config.Cluster) middleware.Middleware {
	first := newInstance(settings.Addresses[0], settings.Scheme)
	return func(next middleware.Handler) middleware.Handler {
		return func(ex *middleware.Exchange) error {
			ex.Out.To = first.Endpoint(ex.Inbound.TLS != nil)
			return next(ex)
		}
	}
}
