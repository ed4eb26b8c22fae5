package config_test

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf16"

	"github.com/margay-gateway/margay/config"
	"github.com/margay-gateway/margay/config/diag"
)

type files map[string]string

// expand spells out the shorthands @up, @down and @to.
var expand = strings.NewReplacer(
	"@up", `"UpstreamPathTemplate"`, "@down", `"DownstreamPathTemplate"`,
	"@to", `"DownstreamHostAndPorts": [{"Host": "h", "Port": 81}]`,
).Replace

// load writes the files to a new working folder and loads the path.
func load(t *testing.T, path string, content files, options config.Options) (*config.Config, diag.List) {
	t.Helper()
	t.Chdir(t.TempDir())
	for name, text := range content {
		if err := os.MkdirAll(filepath.Dir(name), 0o755); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(name, []byte(expand(text)), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	options.Variables = append([]string{}, options.Variables...)
	return config.Load(path, options)
}

func mustLoad(t *testing.T, path string, content files, variables ...string) *config.Config {
	t.Helper()
	cfg, findings := load(t, path, content, config.Options{Variables: variables})
	if cfg == nil {
		t.Fatal(findings)
	}
	return cfg
}

func names(cfg *config.Config) string {
	var all []string
	for _, route := range cfg.Routes {
		all = append(all, route.Name)
	}
	return strings.Join(all, " ")
}

func encodeUTF16(text string, bigEndian bool) string {
	var out []byte
	for _, unit := range utf16.Encode([]rune("\uFEFF" + expand(text))) {
		pair := []byte{byte(unit), byte(unit >> 8)}
		if bigEndian {
			slices.Reverse(pair)
		}
		out = append(out, pair...)
	}
	return string(out)
}

func TestLoad_SharesAClusterOnlyAmongRoutesWithEqualSettings(t *testing.T) {
	cfg := mustLoad(t, "a.json", files{"a.json": `{"Routes": [
		{@up: "/a", @down: "/", @to}, {@up: "/b", @down: "/", @to},
		{@up: "/c", @down: "/", @to, "DownstreamScheme": "https"},
		{@up: "/d", @down: "/", @to, "DownstreamScheme": "https", "HealthCheckOptions": {"Path": "/up"}}]}`})
	var clusters []*config.Cluster
	for _, route := range cfg.Routes {
		clusters = append(clusters, route.Clusters()...)
	}
	if a, b, c, d := clusters[0], clusters[1], clusters[2], clusters[3]; a != b || a.Scheme != "" || c.Scheme != "https" || c.Health.Path != "" || d.Health.Path != "/up" {
		t.Errorf("got %+v, %+v, %+v and %+v", a, b, c, d)
	}
}

func TestLoad_ReadsAFileHoweverItIsSaved(t *testing.T) {
	const plain = "{\"Routes\": [ // one\n{@up: \"/é\", @down: \"/d\", \"Timeout\": 7, @to}]}"
	for name, text := range map[string]string{
		"plain": plain, "BOM": "\uFEFF" + plain, "UTF-16LE": encodeUTF16(plain, false), "UTF-16BE": encodeUTF16(plain, true),
		"CRLF": strings.ReplaceAll(plain, "\n", "\r\n"), "CR": strings.ReplaceAll(plain, "\n", "\r"),
		"GBK in a comment": "/* \xb7\xe7\xf3\xdd */" + plain + "// no line end",
		"loose":            `{"routes": [null, {"UPSTREAMPATHTEMPLATE": "/é", @down: "/d", "timeout": " 7", "Priority": "", @to,},],}`,
		"objects as lists": `{"Routes": {"x": {@up: "/é", @down: "/d", "Timeout": 7.0, "DownstreamHostAndPorts": {"0": {"Host": "h/", "Port": "81"}}}}}`,
		"repeated keys":    `{"Routes": [{@up: "/é", @to}], "ROUTES": [{@down: "/d"}], "Routes:0:Timeout": 7}`,
		"dropped names":    `{"ReRoutes": [{@up: "/é", @down: "/d", "DownstreamHost": "h", "DownstreamPort": 81}], "GlobalConfiguration": {"Timeout": 7}}`,
	} {
		t.Run(name, func(t *testing.T) {
			cfg := mustLoad(t, "a.json", files{"a.json": text})
			route := cfg.Routes[0]
			address := route.Clusters()[0].Addresses[0]
			if names(cfg) != "/é" || route.Timeout != 7*time.Second || route.Priority != 1 || address.Host != "h" || address.Port != 81 {
				t.Errorf("got %+v at %+v", route, address)
			}
		})
	}
}

func TestLoad_OverlaysByIndexAndValidatesOnlyTheResult(t *testing.T) {
	cfg := mustLoad(t, "gw.json", files{
		"gw.json":    `{"ReRoutes": [{@up: "/a", @down: "/a", "Timeout": "later", "UpstreamHttpMethod": ["GET", "PUT"], @to}]}`,
		"gw.qa.json": `{"Routes": [{"UpstreamHttpMethod": "post", "Timeout": 3}]}`,
	}, "ASPNETCORE_ENVIRONMENT=QA", "ROUTES__0__TIMEOUT=4", "Routes=ignored",
		"Routes:9:UpstreamPathTemplate=/b", "Routes__9__DownstreamPathTemplate=/b", "Routes__9__DownstreamHostAndPorts__0__Host=h")
	if first := cfg.Routes[0]; names(cfg) != "/a /b" || first.Timeout != 4*time.Second || !slices.Equal(first.Match.Methods, []string{"POST", "PUT"}) {
		t.Errorf("got %s, %+v", names(cfg), first)
	}
}

func TestLoad_JoinsPartsInNameOrder(t *testing.T) {
	part := func(name, rest string) string {
		return `{"Routes": [{@up: "/` + name + `", @down: "/", @to}]` + rest + `}`
	}
	cfg, findings := load(t, ".", files{
		"Ocelot.Z.json":      part("z", `, "GlobalConfiguration": {"Timeout": 1}`),
		"ocelot.a.json":      part("a", `, "SwaggerEndPoints": []`),
		"ocelot.global.json": part("g", `, "GlobalConfiguration": {"Timeout": 2}`),
		"ocelot.json":        part("merged", ""), "other.json": part("other", ""),
	}, config.Options{})
	if names(cfg) != "/a /g /z" || cfg.Routes[0].Timeout != 2*time.Second || len(findings) != 2 {
		t.Errorf("got %s with %v", names(cfg), findings)
	}
}

func TestLoad_OrdersRoutesByHostThenPriorityThenFile(t *testing.T) {
	cfg := mustLoad(t, "a.json", files{"a.json": `{"Routes": [
		{@up: "/{all}", "Priority": 9, @down: "/", @to}, {@up: "/1", @down: "/", @to}, {@up: "/2", "Priority": 2, @down: "/", @to},
		{@up: "/3", @down: "/", @to}, {@up: "/host", "UpstreamHost": "a", "Priority": -1, @down: "/", @to}]}`})
	if want := "/host /2 /1 /3 /{all}"; names(cfg) != want {
		t.Errorf("got %s, want %s", names(cfg), want)
	}
}

func TestLoad_ResolvesReferencesToValuesAndNeverShowsThem(t *testing.T) {
	content := files{"c/port": "82\r\n", "c/a.json": `{"Routes": [{@up: "/${env:P}${env:Q:-q}", @down: "/", "Timeout": "${env:T}",
		"DownstreamHostAndPorts": [{"Host": "h", "Port": "${file:port}"}]}]}`}
	route := mustLoad(t, "c/a.json", content, `P=$"`, "T=5").Routes[0]
	if route.Match.Paths[0].Segments[0].Lead != `$"q` || route.Clusters()[0].Addresses[0].Port != 82 || route.Name != "/${env:P}${env:Q:-q}" {
		t.Errorf("got %+v", route)
	}
	if cfg, findings := load(t, "c/a.json", content, config.Options{Variables: []string{"P={hunter2}/{hunter2}", "T=hunter2"}}); cfg != nil ||
		len(findings) != 2 || strings.Contains(findings.Error(), "hunter2") {
		t.Errorf("got %v", findings)
	}
	if cfg, findings := load(t, "c/a.json", content, config.Options{References: config.ResolveNone}); cfg == nil || len(findings) > 0 {
		t.Errorf("unread references drew %v", findings)
	}
}

func TestChangesSince_NamesTheRoutesThatDiffer(t *testing.T) {
	old := mustLoad(t, "a.json", files{"a.json": `{"Routes": [{@up: "/same", @down: "/", @to}, {@up: "/edit", @down: "/", @to}, {@up: "/gone", @down: "/", @to}]}`})
	now := mustLoad(t, "a.json", files{"a.json": `{"Routes": [{@up: "/new", @down: "/", @to}, {@up: "/edit", @down: "/2", @to}, {@to, @down: "/", @up: "/same"}]}`})
	changes := now.ChangesSince(old)
	if got := slices.Concat(changes.Added, changes.Changed, changes.Removed); !slices.Equal(got, []string{"/new", "/edit", "/gone"}) || changes.Settings {
		t.Errorf("got %+v", changes)
	}
}

func TestLoad_LeavesOtherProgramsServicesAlone(t *testing.T) {
	if cfg := mustLoad(t, "a.json", files{"a.json": `{"Services": {"Mail": "http://h", "Pay": {"Url": "x"}}}`}, "services__catalog__http__0=http://h", "Services__Url=x"); len(cfg.Routes) > 0 {
		t.Error(names(cfg))
	}
}

func TestLoad_InheritsAListThatIsBlank(t *testing.T) {
	cfg := mustLoad(t, "a.json", files{"a.json": `{"Routes": [{@up: "/", @down: "/", @to, "AuthenticationOptions": {"AllowedScopes": ""}}], "GlobalConfiguration": {
		"AuthenticationProviders": {"P": {"SigningKey": "k"}}, "AuthenticationOptions": {"AuthenticationProviderKey": "P", "AllowedScopes": "admin"}}}`})
	if scopes := cfg.Routes[0].Guards[0].Auth.Scopes; !slices.Equal(scopes, []string{"admin"}) {
		t.Error(scopes)
	}
}

func TestSecrets_AreInNeitherFindingsNorJSON(t *testing.T) {
	cfg, findings := load(t, "a.json", files{"a.json": `{"Routes": [{@up: "/", @down: "/x?a=1&api_key=hunter2", @to, "Typo": 1,
		"Match": {"Headers": [{"Name": "X-Api-Key", "Exact": "hunter2"}]}, "UpstreamHeaderTransform": {"Authorization": "Bearer hunter2"}}]}`}, config.Options{})
	if shown := findings.Error() + string(cfg.JSON()); strings.Contains(shown, "hunter2") || strings.Count(shown, "[plain-secret]") != 3 {
		t.Error(shown)
	}
}

func TestTeam_CannotBorrowTheRootsReach(t *testing.T) {
	cfg := mustLoad(t, "a.json", files{
		"a.json": `{"Delegations": [{"File": "b.json", "Match": {"Prefix": "/b"}}, {"File": "c.json", "Match": {"Prefix": "/c"}}],
			"GlobalConfiguration": {"UpstreamHeaderTransform": {"X-Key": "${env:KEY}"}, "ExternalAuthOptions": {"Url": "http://h", "CopyHeaders": "X-User"}}}`,
		"b.json": `{"Routes": [{"Match": {"Exact": "/b"}, @to}], "GlobalConfiguration": {"ExternalAuthOptions": {"Url": "http://h"}}}`,
		"c.json": `{"Routes": [{"Match": {"Exact": "/c"}, @to}, {"Match": {"Exact": "/c/forge"}, @to, "UpstreamHeaderTransform": {"x_user": "root"}}]}`,
	}, "KEY=hunter2")
	if names(cfg) != "/c" || cfg.Routes[0].RequestHeaders[0].Value[0].Text != "" {
		t.Errorf("got %s, %+v", names(cfg), cfg.Routes[0].RequestHeaders)
	}
}
