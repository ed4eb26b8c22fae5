package config

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"github.com/margay-gateway/margay/config/diag"
	"github.com/margay-gateway/margay/config/internal/document"
	"github.com/margay-gateway/margay/config/match"
	"github.com/margay-gateway/margay/schema"
)

const (
	maxDelegationDepth = 8
	// maxNested bounds the delegations under one of the root's, which could otherwise multiply at each level.
	maxNested = 1000
)

// Delegation is the outcome of loading a team's file.
type Delegation struct {
	// Name joins the names from the root down with "/".
	Name string
	File string
	// Findings are the problems in the file. With an error among them the delegation is invalid.
	Findings diag.List
	// Stale reports that the file cannot be read, and its last good version serves.
	Stale bool
	// Routes counts those of its own that serve.
	Routes int
	// Host is its virtual host, which exists even while it has no routes.
	Host match.Host

	content []byte
}

var teamShape = sync.OnceValue(func() *document.Shape { return document.Compile(schema.Config(), "DelegatedFile") })

// delegations loads the teams of this file. Each stands as one block.
func (b *binder) delegations() []block {
	var blocks []block
	scopes, names := map[string]*document.Node{}, map[string]*document.Node{}
	for _, n := range b.file.Get("Delegations").Items() {
		var team *binder
		valid := !n.Muted() && b.Passes(n, func() {
			team = b.team(n)
			scope := team.scopes[len(team.scopes)-1]
			// By what it means, so that "Prefix" and "Path" are no two scopes.
			signature := strings.ToLower(fmt.Sprint(scope.Host, pathsText(scope.Paths))) + conditionsText(n.Get("Match"))
			if twin := scopes[signature]; twin != nil {
				b.Error(n.Get("Match").Or(n), diag.DuplicateRoute, "the scope "+document.Quote(team.scopeName)+" is already delegated at "+twin.Position().String(),
					"tell the two apart by host, path or conditions")
			} else if twin := names[team.delegation.Name]; twin != nil && n.Get("Name").Trimmed() != "" {
				b.Error(n.Get("Name"), diag.SetTwice, n.Get("Name").Quoted()+" already names the delegation at "+twin.Position().String(), "rename one")
			} else if twin != nil {
				team.delegation.Name += " " + n.Path()
			}
			scopes[signature], names[team.delegation.Name] = n, n
		})
		if valid {
			scope := team.scopes[len(team.scopes)-1]
			blocks = append(blocks, block{host: scope.Host, priority: n.Get("Priority").Int(1), routes: team.load()})
		}
	}
	return blocks
}

// team checks a delegation as its parent wrote it, and returns the binder for its file.
func (b *binder) team(n *document.Node) *binder {
	scope, scopeName := b.scope(n)
	_, globalAuth := b.section(nil, "AuthenticationOptions")
	demand := Guard{IP: b.ipRules(n.Get("SecurityOptions"))}
	scopeAuth := b.scopeAuth
	if own := n.Get("AuthenticationOptions"); own != nil {
		inherited := b.scopeAuth.Or(globalAuth)
		demand.Auth, scopeAuth = b.demandedAuth(own, inherited), document.Inherit(own, inherited)
	}
	team := &binder{
		binding: b.binding, Report: &document.Report{}, parent: b, scopeName: scopeName, scopeAuth: scopeAuth,
		scopes: append(slices.Clip(b.scopes), scope), demands: append(slices.Clip(b.demands), demand),
		delegation: &Delegation{Name: cmp.Or(n.Get("Name").Shown(), n.Get("File").Shown()), Host: scope.Host},
		nested:     cmp.Or(b.nested, new(int)),
	}
	b.trust(scope, n.Get("Match"), append([]Guard{{Auth: b.demandedAuth(nil, globalAuth)}}, team.demands...))
	if b.parent != nil {
		team.delegation.Name, team.delegation.Host = b.delegation.Name+"/"+team.delegation.Name, b.delegation.Host
	}
	if b.require(n, "File", `"teams/orders.json"`) {
		team.delegation.File = relativeTo(n.Get("File").Dir(), n.Get("File").Trimmed())
		team.unread = n.Get("File").Muted()
		b.checkTeamFile(n.Get("File"), team)
	}
	return team
}

func (b *binder) scope(n *document.Node) (scope *match.Route, name string) {
	scope = &match.Route{Host: b.host(n.Get("UpstreamHost"))}
	key := b.matcher(scope, n.Get("Match"))
	name = n.Get("UpstreamHost").Shown() + cmp.Or(pathKeyText(key), "/")
	for i, path := range scope.Paths {
		endsInGlob := len(path.Segments) > 0 && path.Segments[len(path.Segments)-1].Holes != nil
		if key.Key() == "Regex" || key.Key() == "Exact" || endsInGlob {
			b.Error(key, diag.BadValue, key.Key()+" "+key.Quoted()+" cannot be delegated", "a scope is a Prefix, or a Path that has a literal after each *")
		}
		scope.Paths[i] = path.AsPrefix()
	}
	if b.parent != nil {
		b.requireHostWithinScope(n.Get("UpstreamHost"), scope.Host)
		b.requireWithinScope(key, scope.Paths)
	}
	return scope, name
}

func (b *binder) checkTeamFile(n *document.Node, team *binder) {
	path := team.delegation.File
	for above := b; above != nil; above = above.parent {
		if sameFile(path, above.path()) {
			b.Error(n, diag.Conflict, n.Quoted()+" makes a cycle of delegations, at the scope "+document.Quote(team.scopeName), "a file cannot delegate to itself or to one above it")
			return
		}
	}
	*team.nested++
	switch {
	case len(team.scopes) > maxDelegationDepth:
		b.Error(n, diag.LimitExceeded, fmt.Sprintf("%s is past the limit of %d levels of delegation", n.Quoted(), maxDelegationDepth), "delegate it from higher up")
	case *team.nested > maxNested:
		b.Error(n, diag.LimitExceeded, fmt.Sprintf("%s is past the limit of %d delegations under one team", n.Quoted(), maxNested), "delegate it from the root")
	case b.parent != nil && (filepath.IsAbs(n.Trimmed()) || !b.mayDelegateTo(path)):
		b.Error(n, diag.OutOfScope, "a delegated file may not read "+n.Quoted(), "name, by a relative path, a .json file under this file's folder or the root's that the root does not use itself")
	}
}

// mayDelegateTo keeps a team from having other files parsed, and their lines quoted.
func (b *binder) mayDelegateTo(path string) bool {
	if !strings.EqualFold(filepath.Ext(path), ".json") || slices.ContainsFunc(b.rootFiles, func(used string) bool { return sameFile(used, path) }) {
		return false
	}
	return isUnder(path, filepath.Dir(b.path())) || isUnder(path, b.rootDir)
}

func (b *binder) path() string {
	if b.parent == nil {
		return b.file.Position().File
	}
	return b.delegation.File
}

func sameFile(a, b string) bool {
	first, errFirst := os.Stat(a)
	second, errSecond := os.Stat(b)
	return errFirst == nil && errSecond == nil && os.SameFile(first, second)
}

func isUnder(path, dir string) bool {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
		dir, _ = filepath.EvalSymlinks(dir)
	}
	path, _ = filepath.Abs(path)
	dir, _ = filepath.Abs(dir)
	relative, err := filepath.Rel(dir, path)
	return err == nil && filepath.IsLocal(relative)
}

// load binds a team's file. Whatever is wrong with it stays in the team's own report.
func (b *binder) load() []*Route {
	outcome, report := b.delegation, b.Report
	b.config.Delegations = append(b.config.Delegations, outcome)
	defer func() { outcome.Findings = report.List }()
	if b.unread {
		return nil
	}
	if b.file = b.readTeamFile(); b.file == nil {
		if outcome.content = b.Previous.lastGood(outcome.File); outcome.content == nil {
			return nil
		}
		// What is wrong with the old version has been reported, and its lines are gone.
		outcome.Stale, b.Report = true, &document.Report{}
		b.file = b.parse(b.Report, outcome.File, outcome.content, teamShape())
	}
	if _, fits := countRoutes(b.Report, b.file, b.routeCount); !fits {
		return nil
	}
	b.Settle(b.file, nil)
	if global := b.file.Get("GlobalConfiguration"); global != nil {
		// Ignoring the guards in it would serve the routes more openly than their team meant.
		demand := Guard{}
		valid := b.Passes(global, func() {
			demand = b.guard(global, nil, nil)
			demand.Auth = b.demandedAuth(global.Get("AuthenticationOptions"), nil)
		})
		b.Error(global, diag.OutOfScope, "a delegated file has no GlobalConfiguration", "put these settings on the routes")
		// A demand's calls are not confined, so it cannot have a service of the team's choosing.
		if b.demands = append(b.demands, demand); !valid || demand.External != nil {
			return nil
		}
	}
	return b.routes()
}

// readTeamFile returns nil if the file as a whole is unusable.
func (b *binder) readTeamFile() *document.Node {
	path := b.delegation.File
	if mode, err := b.mode(path); err == nil && !mode.IsRegular() {
		b.File(path, diag.Error, diag.Unreadable, "this is not a regular file", "name the team's JSON file")
		return nil
	}
	content, ok := b.content(b.Report, path)
	if !ok {
		return nil
	}
	file := b.parse(b.Report, path, content, teamShape())
	if b.parent.parent != nil && len(file.Items()) == 0 {
		// A team chose this file, and it is no team's file: quote none of it.
		for i := range b.List {
			b.List[i].Excerpt = diag.Excerpt{}
		}
	}
	if file != nil {
		b.delegation.content = content
	}
	return file
}

func (c *Config) lastGood(path string) []byte {
	if c != nil {
		for _, delegation := range c.Delegations {
			if delegation.File == path {
				return delegation.content
			}
		}
	}
	return nil
}
