package config_test

import (
	"fmt"
	"runtime/debug"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/margay-gateway/margay/config"
	"github.com/margay-gateway/margay/config/diag"
)

func wantLimitNamed(t *testing.T, findings diag.List, limit string) {
	t.Helper()
	if len(findings) != 1 || findings[0].Severity != diag.Error || findings[0].Code != diag.LimitExceeded || !strings.Contains(findings[0].Message, limit) {
		t.Errorf("want one error that names %s, got %.2000v", limit, findings)
	}
}

func wantRefused(t *testing.T, text, limit string) {
	t.Helper()
	cfg, findings := loadText(t, text)
	if wantLimitNamed(t, findings, limit); cfg != nil {
		t.Errorf("a file past %s is loaded", limit)
	}
}

func TestLimits_AFileHolds64MiB(t *testing.T) {
	const frame = "{}/**/\n"
	full := "{}/*" + strings.Repeat(" ", 64<<20-len(frame)) + "*/\n"
	mustLoadText(t, full)
	wantRefused(t, full+"\n", "64 MiB")
}

func TestLimits_AFileNests64Levels(t *testing.T) {
	nested := func(depth int) string {
		return `{"Logging": ` + strings.Repeat("[", depth-1) + strings.Repeat("]", depth-1) + "}"
	}
	mustLoadText(t, nested(64))
	wantRefused(t, nested(65), "64 levels")
}

func TestLimits_AConfigHas100000Routes(t *testing.T) {
	const limit = 100_000
	wantRefused(t, `{"Aggregates": [{}], "Routes": [`+strings.Repeat("{},", limit)+"]}", "100000 routes")

	if info, _ := debug.ReadBuildInfo(); testing.Short() || slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		return // binding them all takes too long
	}
	cfg := mustLoadText(t, `{"Clusters": {"c": {`+expand("@to")+`}}, "Routes": [`+numbered(limit, `{"Match": {"Exact": "/#"}, "Cluster": "c"},`)+"]}")
	if len(cfg.Routes) != limit {
		t.Errorf("got %d routes", len(cfg.Routes))
	}
}

func TestLimits_ATeamsRoutesCountTowardsTheTotal(t *testing.T) {
	cfg, findings := load(t, "a.json", files{
		"a.json":    `{"Routes": [{@up: "/", @down: "/", @to}], "Delegations": [{"File": "team.json", "Match": {"Prefix": "/t"}}]}`,
		"team.json": `{"Routes": [` + strings.Repeat("{},", 100_000) + "]}",
	}, config.Options{})
	if wantLimitNamed(t, findings, "100000 routes"); cfg == nil || names(cfg) != "/" {
		t.Error("the root's route does not serve alone")
	}
}

func TestLimits_AFilesRegexesRepeat3MillionSteps(t *testing.T) {
	huge := "/" + strings.Repeat("a{1000}", 3100) // which RE2 itself allows
	for _, place := range []string{
		`"Routes": [{"Match": {"Regex": "%s"}, @to}]`,
		`"Routes": [{"Match": {"Prefix": "/", "Headers": [{"Name": "A", "Regex": "%s"}]}, @to}]`,
		`"Redirects": [{"From": "%s", "To": "/"}]`,
	} {
		wantRefused(t, "{"+fmt.Sprintf(expand(place), huge)+"}", "3000000 steps")
	}
}

func TestLimits_DelegationsGo8Deep(t *testing.T) {
	chain := func(depth int) files {
		content := files{fmt.Sprint(depth, ".json"): `{"Routes": [{@up: "/t/deepest", @down: "/", @to}]}`}
		for level := range depth {
			content[fmt.Sprint(level, ".json")] = fmt.Sprintf(`{"Delegations": [{"File": "%d.json", "Match": {"Prefix": "/t"}}]}`, level+1)
		}
		return content
	}
	if got := names(mustLoad(t, "0.json", chain(8))); got != "/t/deepest" {
		t.Errorf("8 deep, got the routes %q", got)
	}
	cfg, findings := load(t, "0.json", chain(9), config.Options{})
	if wantLimitNamed(t, findings, "8 levels"); cfg == nil || len(cfg.Routes) > 0 {
		t.Error("9 deep, want a Config without routes")
	}
}

func TestLimits_OnRequestsHaveTheirDefaults(t *testing.T) {
	want := config.Limits{
		HeadBytes: 64 << 10, TargetBytes: 16 << 10, HeadTimeout: 30 * time.Second, IdleTimeout: 120 * time.Second, BodyTimeout: 60 * time.Second,
		HeldBytes: 16 << 20, CacheBytes: 256 << 20, RateLimitKeys: 1_000_000,
	}
	if got := mustLoadText(t, "{}").Limits; got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
}
