package tests

import (
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"
)

const (
	// patience bounds every wait. Only a failing test uses it up.
	patience     = 30 * time.Second
	pollInterval = 5 * time.Millisecond

	anyPort = "127.0.0.1:0"
)

// fixture is the folder and environment in which a test runs margay.
type fixture struct {
	t      *testing.T
	dir    string
	engine string
	binary func() (string, error)
	env    []string // NAME=value, for processes started from now on
}

// newFixture marks the test as parallel and gives it an empty folder.
func newFixture(t *testing.T) *fixture {
	t.Helper()
	t.Parallel()
	check(t, trackSources())
	return &fixture{t: t, dir: t.TempDir(), engine: "fast", binary: testedBinary}
}

// onEachEngine runs test once for each HTTP engine, in parallel.
func onEachEngine(t *testing.T, test func(t *testing.T, f *fixture)) {
	t.Parallel()
	for _, engine := range []string{"fast", "std"} {
		t.Run(engine, func(t *testing.T) {
			f := newFixture(t)
			f.engine = engine
			test(t, f)
		})
	}
}

func (f *fixture) path(name string) string {
	return filepath.Join(f.dir, filepath.FromSlash(name))
}

// write saves a file in place, creating its folder if need be.
func (f *fixture) write(name, content string) {
	f.t.Helper()
	check(f.t, os.MkdirAll(filepath.Dir(f.path(name)), 0o755))
	check(f.t, os.WriteFile(f.path(name), []byte(content), 0o644))
}

// replace saves a file by renaming a new one over it.
func (f *fixture) replace(name, content string) {
	f.t.Helper()
	f.write(name+".tmp", content)
	check(f.t, os.Rename(f.path(name+".tmp"), f.path(name)))
}

func (f *fixture) read(name string) string {
	f.t.Helper()
	content, err := os.ReadFile(f.path(name))
	check(f.t, err)
	return string(content)
}

// serve writes config to ocelot.json and starts a gateway on it.
func (f *fixture) serve(config string, flags ...string) *gateway {
	f.t.Helper()
	f.write("ocelot.json", config)
	return f.serveFrom("ocelot.json", flags...)
}

// serveFrom starts a gateway on a file or folder that is already there.
func (f *fixture) serveFrom(path string, flags ...string) *gateway {
	f.t.Helper()
	args := []string{"run", "--config", path, "--listen", anyPort, "--admin", anyPort, "--engine", f.engine}
	return f.startGateway(append(args, flags...)...)
}

// route writes a route to a backend; each extra is a further `"Key": value`.
func route(upstream, downstream string, to *backend, extra ...string) string {
	members := append([]string{
		fmt.Sprintf(`"UpstreamPathTemplate": %q, "DownstreamPathTemplate": %q`, upstream, downstream),
		fmt.Sprintf(`"DownstreamScheme": %q`, to.scheme),
		fmt.Sprintf(`"DownstreamHostAndPorts": [{"Host": "%s", "Port": %d}]`, to.addr.Addr(), to.addr.Port()),
	}, extra...)
	return "{" + strings.Join(members, ", ") + "}"
}

// everythingTo writes a route that passes every path on unchanged.
func everythingTo(to *backend, extra ...string) string {
	return route("/{everything}", "/{everything}", to, extra...)
}

// routes writes a configuration that has only routes.
func routes(list ...string) string {
	return `{"Routes": [` + strings.Join(list, ",\n") + `]}`
}

// routesWithGlobal is routes, with the given members in GlobalConfiguration.
func routesWithGlobal(global string, list ...string) string {
	return `{"GlobalConfiguration": {` + global + `}, "Routes": [` + strings.Join(list, ",\n") + `]}`
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantEqual[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %#v, want %#v", what, got, want)
	}
}

func wantContains(t *testing.T, what, text string, parts ...string) {
	t.Helper()
	if !containsAll(text, parts) {
		t.Errorf("%s: want all of %q in:\n%s", what, parts, text)
	}
}

func containsAll(text string, parts []string) bool {
	return !slices.ContainsFunc(parts, func(part string) bool { return !strings.Contains(text, part) })
}

// waitFor polls until done reports true.
func waitFor(t *testing.T, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !done(); time.Sleep(pollInterval) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}

// receive waits for a value on a channel, or for it to close.
func receive[T any](t *testing.T, what string, from <-chan T) (value T) {
	t.Helper()
	select {
	case value = <-from:
	case <-time.After(patience):
		t.Fatalf("gave up waiting for %s", what)
	}
	return value
}

// skipOn skips the test on the named operating systems.
func skipOn(t *testing.T, why string, systems ...string) {
	t.Helper()
	if slices.Contains(systems, runtime.GOOS) {
		t.Skipf("%s %s", runtime.GOOS, why)
	}
}
