package config_test

import (
	"bytes"
	"encoding/json"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/rogpeppe/go-internal/txtar"
	"github.com/tailscale/hujson"

	"github.com/margay-gateway/margay/config"
	"github.com/margay-gateway/margay/config/diag"
	"github.com/margay-gateway/margay/config/internal/document"
	"github.com/margay-gateway/margay/schema"
)

const (
	rootName, teamName = "ocelot.json", "ocelot.team.json"
	secretValue        = "hunter2"
)

// The low bits of a mode are the config.References.
const (
	onEdge = 4 << iota
	teamAsOverlay
)

// seeds returns a team's file, and root files that are valid with it.
func seeds(t testing.TB) (team []byte, roots []txtar.File) {
	archive, err := txtar.ParseFile("testdata/seeds/sections.txtar")
	if err != nil {
		t.Fatal(err)
	}
	return archive.Files[0].Data, archive.Files[1:]
}

// sandbox is a folder that holds all that its loads may read.
type sandbox struct {
	dir  string
	team []byte
}

func newSandbox(t testing.TB, team []byte) *sandbox {
	s := &sandbox{dir: t.TempDir(), team: team}
	s.write(t, "secret", []byte(secretValue))
	s.write(t, teamName, team)
	return s
}

func (s *sandbox) write(t testing.TB, name string, content []byte) {
	if err := os.WriteFile(filepath.Join(s.dir, name), content, 0o600); err != nil {
		t.Fatal(err)
	}
}

// namesOtherFiles reports whether loading a file could read one outside the sandbox.
func namesOtherFiles(content []byte) (found bool) {
	document.Rewrite(content, false, func(key, text string) (string, bool) {
		isPath := strings.HasSuffix(strings.ToLower(key), "file")
		found = found || isPath && !slices.Contains([]string{"", teamName, "missing.json", "secret"}, text) ||
			strings.Contains(strings.ToLower(text), "${file") && text != "${file:secret}"
		return text, true
	})
	return found
}

// load checks all that holds for any input. It returns nil for one that it does not load.
func (s *sandbox) load(t *testing.T, root, team []byte, mode uint8) (*config.Config, diag.List) {
	t.Helper()
	if namesOtherFiles(root) || namesOtherFiles(team) {
		return nil, nil
	}
	if !bytes.Equal(team, s.team) {
		s.team = bytes.Clone(team)
		s.write(t, teamName, team)
	}
	options := config.Options{
		Content: append([]byte{}, root...), Variables: []string{"PORT=81", "SECRET=" + secretValue},
		References: config.References(mode % 4 % 3), Edge: mode&onEdge != 0,
		Extensions: config.Extensions{Handlers: []string{"Stamp"}, Aggregators: []string{"Join"}},
	}
	if mode&teamAsOverlay != 0 {
		options.Environment = "team"
	}
	cfg, findings := config.Load(filepath.Join(s.dir, rootName), options)
	wantConfigOrErrors(t, cfg, findings)
	for _, finding := range findings {
		wantInFile(t, finding.Position, map[string][]byte{rootName: root, teamName: team})
	}
	shown := findings.Text(false)
	if cfg != nil {
		if shown += string(cfg.JSON()); !json.Valid(cfg.JSON()) {
			t.Errorf("the configuration is shown as %s", cfg.JSON())
		}
		for _, route := range cfg.Routes {
			wantInFile(t, route.Position, map[string][]byte{rootName: root, teamName: team})
			wantServable(t, route, options.References == config.ResolveAll)
		}
	}
	if strings.Contains(shown, secretValue) && !bytes.Contains(slices.Concat(root, team), []byte(secretValue)) {
		t.Errorf("a reference's value is shown:\n%s", shown)
	}
	return cfg, findings
}

func wantConfigOrErrors(t *testing.T, cfg *config.Config, findings diag.List) {
	t.Helper()
	fatal := findings.Count(diag.Error)
	if cfg != nil {
		for _, delegation := range cfg.Delegations {
			fatal -= delegation.Findings.Count(diag.Error)
		}
	}
	if (cfg == nil) != (fatal > 0) {
		t.Errorf("with %d fatal errors, there is a Config: %t\n%v", fatal, cfg != nil, findings)
	}
	for _, finding := range findings {
		if finding.File == "" || finding.Code == "" || finding.Message == "" {
			t.Errorf("the finding %+v is incomplete", finding)
		}
	}
}

func wantInFile(t *testing.T, at diag.Position, contents map[string][]byte) {
	t.Helper()
	content := contents[filepath.Base(at.File)]
	if at.Line == 0 && at.Column == 0 || bytes.HasPrefix(content, []byte("\xff\xfe")) || bytes.HasPrefix(content, []byte("\xfe\xff")) {
		return
	}
	lines := bytes.Split(content, []byte("\n"))
	if len(lines) == 1 {
		lines = bytes.Split(content, []byte("\r"))
	}
	if at.Line < 1 || at.Line > len(lines) || at.Column < 1 || at.Column > utf8.RuneCount(lines[at.Line-1])+1 {
		t.Errorf("%s is not in the file", at)
	}
}

func wantServable(t *testing.T, route *config.Route, resolved bool) {
	t.Helper()
	if slices.Contains(route.Clusters(), nil) {
		t.Errorf("%s calls a cluster that is nil", route.Name)
	}
	ways := []bool{len(route.Destinations) > 0, route.Dynamic != nil, route.FanOut != nil, route.Aggregate != nil}
	if ways = slices.DeleteFunc(ways, func(has bool) bool { return !has }); resolved && len(ways) != 1 {
		t.Errorf("%s has %d ways to answer", route.Name, len(ways))
	}
}

func FuzzLoad_GivesAConfigOrErrorsInPlace(f *testing.F) {
	team, roots := seeds(f)
	for _, root := range roots {
		// Without a team to mutate, all the effort goes into the root.
		var second []byte
		if bytes.Contains(root.Data, []byte(teamName)) {
			second = team
		}
		f.Add(root.Data, second, uint8(config.ResolveAll))
		f.Add(root.Data, second, uint8(config.ResolveNone)|onEdge)
	}
	f.Add(roots[0].Data, roots[1].Data, uint8(teamAsOverlay))
	f.Add([]byte(encodeUTF16(`{"Routes": {"1": {@up: "/é"}}, "Routes:1:Timeout": "x"}`, true)), []byte("\uFEFF{\r/* \"Token\": 1 */\r'"), uint8(teamAsOverlay))
	s := newSandbox(f, team)
	f.Fuzz(func(t *testing.T, root, team []byte, mode uint8) { _, _ = s.load(t, root, team, mode) })
}

func TestSeeds_AreValidAndUseEveryKey(t *testing.T) {
	team, roots := seeds(t)
	s := newSandbox(t, team)
	var all []byte
	for _, root := range roots {
		if cfg, findings := s.load(t, root.Data, team, 0); cfg == nil || len(cfg.Routes) == 0 {
			t.Errorf("%s has no routes: %v", root.Name, findings)
		}
		all = append(all, root.Data...)
	}
	var keys struct {
		Properties  map[string]struct{}
		Definitions map[string]struct{ Properties map[string]struct{} } `json:"$defs"`
	}
	if err := json.Unmarshal(schema.Config(), &keys); err != nil {
		t.Fatal(err)
	}
	keys.Definitions["the root"] = struct{ Properties map[string]struct{} }{keys.Properties}
	for name, definition := range keys.Definitions {
		for key := range definition.Properties {
			if !bytes.Contains(all, []byte(key+`":`)) {
				t.Errorf("no seed has %s of %s", key, name)
			}
		}
	}
}

// Changing bytes seldom changes a value's type and leaves the syntax good, so this does it by rule.
func TestLoad_TakesAnyValueInAnyPlace(t *testing.T) {
	team, roots := seeds(t)
	s := newSandbox(t, team)
	each := func(content []byte, load func(changed []byte, mode uint8)) {
		tree, err := hujson.Parse(content)
		if err != nil {
			t.Fatal(err)
		}
		for value := range tree.All() {
			if bytes.HasPrefix(content[value.EndOffset:], []byte(":")) {
				continue // a key
			}
			for text, mode := range map[string]config.References{
				`-1`: config.ResolveAll, `null`: config.ResolveAll, `[{"a": []}]`: config.ResolveAll, `{"a": true}`: config.ResolveAll,
				`"${env:SECRET}"`: config.ResolveAll, `"${env:NONE}"`: config.ResolveAvailable,
			} {
				changed := slices.Concat(content[:value.StartOffset], []byte(text), content[value.EndOffset:])
				if load(changed, uint8(mode)); t.Failed() {
					t.Fatalf("with the file\n%s", changed)
				}
			}
		}
	}
	for _, root := range roots {
		each(root.Data, func(changed []byte, mode uint8) { _, _ = s.load(t, changed, team, mode) })
		if bytes.Contains(root.Data, []byte(teamName)) {
			each(team, func(changed []byte, mode uint8) {
				if cfg, findings := s.load(t, root.Data, changed, mode); cfg == nil && findings != nil {
					t.Errorf("a team's file stops the root: %v", findings)
				}
			})
		}
	}
}

var upstreamsEntry = regexp.MustCompile(`[^|]+`)

func FuzzUpstreams_GiveOneTargetForEachEntry(f *testing.F) {
	for _, seed := range []string{
		"orders=http://orders:8080:match=/orders,/cart:path=/v2/orders|audit=https://audit:prob=0.1",
		" a = grpc://[::1]:9:GROUP=g:weight=7 || b=grpcs://b/x?y:group=g|",
		`a"}, {"Name": "b\=http://h:match=/"],"x":["/é`,
		"a=${env:URL}:path=${file:x}", "a=http://u:p@h:prob=2:prob=", "a=:port=1|b", "|",
	} {
		f.Add(seed)
	}
	missing := filepath.Join(f.TempDir(), rootName)
	f.Fuzz(func(t *testing.T, text string) {
		cfg, findings := config.Load(missing, config.Options{Variables: []string{"UPSTREAMS=" + text}, References: config.ResolveNone})
		wantConfigOrErrors(t, cfg, findings)
		if at := slices.IndexFunc(findings, func(d diag.Diagnostic) bool { return d.Code == diag.UnknownKey || d.Code == diag.Syntax && d.Line > 0 }); at >= 0 {
			t.Fatalf("text has broken out of its value: %v", findings[at:at+1])
		}
		if cfg == nil {
			return
		}
		if len(cfg.Routes) != 1 || cfg.Routes[0].FanOut == nil {
			t.Fatalf("got the routes %s, want one fan-out", names(cfg))
		}
		var got, want []string
		for _, entry := range upstreamsEntry.FindAllString(text, -1) {
			if name, _, _ := strings.Cut(entry, "="); strings.TrimSpace(entry) != "" {
				want = append(want, string([]rune(strings.TrimSpace(name))))
			}
		}
		for _, target := range cfg.Routes[0].FanOut.Targets {
			got = append(got, target.Name)
			addresses := target.Cluster.Addresses
			callable := len(addresses) == 1 && addresses[0].Host != "" && target.Cluster.Scheme != "" && strings.HasPrefix(target.Path, "/")
			if !callable && !strings.Contains(text, "${") || !(target.Probability >= 0 && target.Probability <= 1) {
				t.Errorf("got the target %+v at %v", target, addresses)
			}
		}
		if !slices.Equal(got, want) {
			t.Errorf("got the targets %q, want %q", got, want)
		}
	})
}
