package main

import (
	"embed"
	"os"
	"path/filepath"
	"strings"
	"text/template"
)

// A peer is a server to start. All proxies do the same job: keep-alive on both
// sides, no access log, the path rewritten, Host and X-Forwarded-* set.
type peer struct {
	name   string
	tool   tool
	config string // a template in configs/
	args   string // templates too, separated by spaces
	// guarded adds an RS256 token, a rate limit and header transforms to each route.
	guarded bool
}

func (p peer) String() string { return p.name }

// baseline is the peer that ratios refer to.
const baseline = "nginx"

const (
	nginxArgs  = "-e stderr -p {{.Dir}} -c {{.Config}}"
	margayArgs = "run --config {{.Config}} --listen 127.0.0.1:{{.Port}} --admin 127.0.0.1:{{.AdminPort}}"
)

var peers = []peer{
	{name: "margay", tool: margay, config: "ocelot.json", args: margayArgs},
	{name: "margay-guarded", tool: margay, config: "ocelot.json", args: margayArgs, guarded: true},
	{name: baseline, tool: nginx, config: "nginx.conf", args: nginxArgs},
	{name: "haproxy", tool: haproxy, config: "haproxy.cfg", args: "-db -f {{.Config}}"},
	{name: "reverseproxy", tool: self, config: "reverseproxy.json", args: "-serve {{.Config}}"},
}

var backend = peer{name: "backend", tool: nginx, config: "backend.conf", args: nginxArgs}

// setting is what a peer's templates can refer to.
type setting struct {
	Work                         workload
	Dir, Config                  string
	Port, AdminPort, BackendPort int
	// Token and its KeyFile are set for a guarded peer.
	Token, KeyFile string
}

//go:embed configs
var configFiles embed.FS

var configs = template.Must(template.ParseFS(configFiles, "configs/*.tmpl"))

// prepare writes the peer's configuration into s.Dir and returns its arguments.
func (p peer) prepare(s setting) ([]string, error) {
	s.Config = filepath.Join(s.Dir, p.config)
	var config strings.Builder
	if err := configs.ExecuteTemplate(&config, p.config+".tmpl", s); err != nil {
		return nil, err
	}
	var args []string
	for field := range strings.FieldsSeq(p.args) {
		var arg strings.Builder
		if err := template.Must(template.New(p.name).Parse(field)).Execute(&arg, s); err != nil {
			return nil, err
		}
		args = append(args, arg.String())
	}
	return args, os.WriteFile(s.Config, []byte(config.String()), 0o644)
}
