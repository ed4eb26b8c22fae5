// Package cluster holds the instances that a route can call, and chooses among them.
package cluster

import (
	"net"
	"strconv"
	"strings"
	"time"

	"github.com/margay-gateway/margay/config"
	"github.com/margay-gateway/margay/gateway/internal/proxy"
	"github.com/margay-gateway/margay/gateway/internal/state"
	"github.com/margay-gateway/margay/middleware"
)

// Instance is one downstream server.
type Instance struct {
	config.Address
	Name string // host:port
	set  string // the ID of its cluster
	// The endpoints for a client that came without and with TLS.
	plain, secure middleware.Endpoint
	health        *health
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

// State returns Healthy, Unhealthy or Ejected.
func (i *Instance) State(now time.Time) string { return i.health.state(now) }

// Checked reports whether anything watches the instance's health.
func (i *Instance) Checked() bool { return i.health != nil }

// Cluster is a set of instances.
type Cluster struct {
	*config.Cluster
	list  *instanceList
	lease state.Lease
}

// instanceList is immutable, so that its address tells whether it has changed.
type instanceList struct{ instances []*Instance }

// New returns the cluster of the configured addresses. It probes them through the transport.
func New(settings *config.Cluster, monitor *Monitor, transport *proxy.Transport) *Cluster {
	c := &Cluster{Cluster: settings, list: &instanceList{}}
	for _, address := range settings.Addresses {
		instance := newInstance(address, settings)
		instance.health = monitor.watch(&c.lease, healthKey{instance.plain, settings.Health, transport}, address.Shown())
		c.list.instances = append(c.list.instances, instance)
	}
	return c
}

// Instances returns the present instances.
func (c *Cluster) Instances() []*Instance { return c.list.instances }

// Close gives up the cluster's share in its instances' health checks.
func (c *Cluster) Close() { c.lease.Release() }
