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
	Name string // host:port
	set  string // the ID of its cluster
	// The endpoints for a client that came without and with TLS.
	plain, secure middleware.Endpoint
}

func newInstance(address config.Address, cluster *config.Cluster) *Instance {
	return &Instance{
		Address: address, Name: address.String(), set: cluster.ID,
		plain: endpoint(address, cluster.Scheme == "https"), secure: endpoint(address, cluster.Scheme != "http"),
	}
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

// Cluster is a set of instances.
type Cluster struct{ list *instanceList }

// instanceList is immutable, so that its address tells whether it has changed.
type instanceList struct{ instances []*Instance }

// New returns the cluster of the configured addresses.
func New(settings *config.Cluster) *Cluster {
	list := &instanceList{}
	for _, address := range settings.Addresses {
		list.instances = append(list.instances, newInstance(address, settings))
	}
	return &Cluster{list: list}
}
