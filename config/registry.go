package config

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/margay-gateway/margay/config/diag"
	"github.com/margay-gateway/margay/config/internal/document"
	"github.com/margay-gateway/margay/config/match"
)

// Registry is the service registry. The zero value is none.
type Registry struct {
	Type, Scheme, Host string
	Port               int // 0 is the registry's default
	Token, Namespace   string
	Interval           time.Duration // 0 is the registry's default
}

// Service names the instances to take from the registry.
type Service struct {
	Name, Namespace string
	// FromClient marks a name that dynamic routing took from a request.
	FromClient bool
}

// Redis is where replicas share state. The zero value is none.
type Redis struct{ URL, Prefix string }

const serviceFabric = "ServiceFabric"

var registryTypes = []string{"Consul", "PollConsul", "Eureka", "Kube", "PollKube", "WatchKube", serviceFabric}

func (r Registry) hasNamespaces() bool { return strings.HasSuffix(r.Type, "Kube") }

func (b *binder) registry(n *document.Node) Registry {
	if n == nil {
		return Registry{}
	}
	kind, scheme := n.Get("Type"), n.Get("Scheme")
	at := slices.IndexFunc(registryTypes, func(name string) bool { return strings.EqualFold(name, cmp.Or(kind.Trimmed(), "Consul")) })
	if at < 0 {
		b.Error(kind, diag.UndefinedName, kind.Quoted()+" is not a supported provider",
			document.Suggest(kind.Shown(), registryTypes, "use one of "+strings.Join(registryTypes, ", ")))
	}
	registry := Registry{
		Type: registryTypes[max(at, 0)], Scheme: strings.ToLower(cmp.Or(scheme.Trimmed(), "http")),
		Host: cmp.Or(strings.Trim(n.Get("Host").Trimmed(), "/[]"), "localhost"), Port: n.Get("Port").Int(0),
		Token: n.Get("Token").Trimmed(), Namespace: n.Get("Namespace").Trimmed(), Interval: positiveOr(n.Get("PollingInterval"), time.Millisecond, 0),
	}
	if registry.Scheme != "http" && registry.Scheme != "https" {
		b.Error(scheme, diag.BadValue, scheme.Quoted()+" is not a registry's scheme", `write "http" or "https"`)
	}
	if host := n.Get("Host"); strings.Contains(registry.Host, "/") {
		b.Warn(host, diag.SuspectValue, host.Quoted()+" is not a host name, so the registry cannot be reached", "write Scheme, Host and Port apart")
	}
	if key := n.Get("ConfigurationKey"); key.Trimmed() != "" {
		b.Warn(key, diag.Ignored, "configuration is not read from Consul, so ConfigurationKey is ignored", "keep it in the file")
	}
	return registry
}

// serviceCluster returns the cluster of a service in the registry. The name is written at n.
func (b *binder) serviceCluster(name string, at, n, route *document.Node) *Cluster {
	cluster := b.clusterOf(nil, n, route)
	if b.config.Registry.Type == "" {
		b.Error(at, diag.UndefinedName, "there is no ServiceDiscoveryProvider in which to find the service "+document.Quote(cmp.Or(at.Shown(), name)),
			`add "ServiceDiscoveryProvider": {"Type": "Consul", "Host": "localhost", "Port": 8500} to GlobalConfiguration`)
	}
	if err := cluster.setService(b.config.Registry, Service{Name: name, Namespace: n.Get("ServiceNamespace").Or(route.Get("ServiceNamespace")).Trimmed()}); err != nil {
		b.Reject(at, diag.BadTemplate, err, `write it like "Shop_{version}/Api"`)
	}
	if cluster.Name == "" {
		cluster.Name = cmp.Or(at.Shown(), name)
	}
	return cluster
}

func (c *Cluster) setService(registry Registry, service Service) error {
	if !registry.hasNamespaces() {
		service.Namespace = ""
	}
	c.ID = "service " + service.Namespace + "/" + service.Name
	if registry.Type != serviceFabric {
		c.Service = service
		return nil
	}
	// Service Fabric's own reverse proxy finds the instance, by the start of the path.
	c.Addresses, c.Scheme = []Address{{Host: registry.Host, Port: registry.Port, Weight: 1}}, cmp.Or(c.Scheme, "http")
	prefix, err := match.ParseTarget("/" + strings.Trim(service.Name, "/"))
	if err == nil {
		c.PathPrefix = &prefix.Path
	}
	return err
}

func (b *binder) redis(n *document.Node) Redis {
	address := n.Get("Url")
	if address.Trimmed() == "" {
		if n != nil && address == nil {
			b.Warn(n, diag.Ignored, `without "Url" nothing is shared`, `write "Url": "redis://localhost:6379"`)
		}
		return Redis{}
	}
	// The parser's error may quote the password. A bare # would turn the start of one into the port.
	if _, err := redis.ParseURL(address.Trimmed()); err != nil || strings.Contains(address.Trimmed(), "#") {
		b.Error(address, diag.BadValue, address.Quoted()+" is not a Redis URL",
			`write it like "redis://localhost:6379/0", with any password percent-encoded and only known options`)
	}
	return Redis{URL: address.Trimmed(), Prefix: cmp.Or(n.Get("Prefix").Trimmed(), "margay")}
}
