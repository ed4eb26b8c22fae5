package config_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/margay-gateway/margay/config"
)

func TestDynamicRouting_GuardsTheNamespaceThatIsCalled(t *testing.T) {
	const file = `{
		"DynamicRoutes": [
			{"ServiceName": "vault", "ServiceNamespace": "test"},
			{"ServiceName": "vault", "ServiceNamespace": "live", "AuthenticationOptions": {"AuthenticationProviderKeys": ["Bearer"]}}],
		"GlobalConfiguration": {
			"AuthenticationProviders": {"Bearer": {"Authority": "https://login.example", "Audience": "shop"}},
			"ServiceDiscoveryProvider": {"Type": "Kube", "Port": 443, "Namespace": %q}}}`
	for namespace, segments := range map[string]map[string]bool{
		"live": {"vault": true, "VAULT": true, "live.vault": true, "LIVE.vault": true, "test.vault": false},
		"":     {"vault": true, "VAULT": true, "live.vault": true, "test.vault": false},
		"test": {"vault": false, "VAULT": false, "live.vault": true},
	} {
		cfg, findings := config.Load("ocelot.json", config.Options{Content: fmt.Appendf(nil, file, namespace), Variables: []string{}})
		if cfg == nil {
			t.Fatal(findings)
		}
		for segment, want := range segments {
			guarded := slices.ContainsFunc(cfg.Routes[0].Dynamic.Route(segment).Guards, func(g config.Guard) bool {
				return g.Auth != nil && len(g.Auth.Providers) > 0
			})
			if guarded != want {
				t.Errorf("in the namespace %q, /%s needs a token: got %t, want %t", namespace, segment, guarded, want)
			}
		}
	}
}
