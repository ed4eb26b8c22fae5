package config_test

import (
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/margay-gateway/margay/config"
	"github.com/margay-gateway/margay/config/diag"
)

// numbered repeats text, with each # as the number of the copy.
func numbered(count int, text string) string {
	var out strings.Builder
	for i := range count {
		out.WriteString(strings.ReplaceAll(text, "#", strconv.Itoa(i)))
	}
	return out.String()
}

// loadText leaves references unread. It gives up on a load that hangs, as one
// whose work is quadratic does on the inputs here.
func loadText(t *testing.T, text string) (cfg *config.Config, findings diag.List) {
	t.Helper()
	defer time.AfterFunc(2*time.Minute, func() { panic(t.Name() + ": the load does not end") }).Stop()
	return config.Load("a.json", config.Options{Content: []byte(text), Variables: []string{}, References: config.ResolveNone})
}

func mustLoadText(t *testing.T, text string) *config.Config {
	t.Helper()
	cfg, findings := loadText(t, text)
	if cfg == nil {
		t.Fatalf("%.2000v", findings)
	}
	return cfg
}

func wantFindings(t *testing.T, text string, code diag.Code, count int) []diag.Diagnostic {
	t.Helper()
	_, findings := loadText(t, text)
	if len(findings) != count || findings[0].Code != code {
		t.Fatalf("got %d findings, want %d of %s: %.2000v", len(findings), count, code, findings[:min(3, len(findings))])
	}
	return findings
}

func TestOddInput_AnUnreadReferenceIsNoCluster(t *testing.T) {
	wantFindings(t, `{"Clusters": {"c": "${env:C}"}, "Routes": [{"Match": {"Prefix": "/"}, "Cluster": "c", "DownstreamScheme": "http"}]}`, diag.UndefinedName, 1)
}

func TestOddInput_CommentsWithinCommentsStayMasked(t *testing.T) {
	for _, depth := range []int{2, 12, 20_000} {
		findings := wantFindings(t, `{"Typo": 1} `+strings.Repeat("// ", depth)+`"Password": "hunter2"`, diag.UnknownKey, 1)
		if strings.Contains(findings[0].Text(false), "hunter2") {
			t.Errorf("got %v", findings)
		}
	}
}

func TestOddInput_AValueOfOpenedReferences(t *testing.T) {
	mustLoadText(t, `{"GlobalConfiguration": {"BaseUrl": "`+strings.Repeat("${", 200_000)+`"}}`)
	wantFindings(t, `{"GlobalConfiguration": {"BaseUrl": "@`+strings.Repeat("${env:}", 50_000)+`"}}`, diag.BadReference, 1)
}

func TestOddInput_OneLongLineWithAFindingThatAllRoutesInherit(t *testing.T) {
	const before, after = `{"GlobalConfiguration": {/*`, `*/"HttpHandlerOptions": {"UseCookieContainer": `
	const padding = 1 << 20
	text := before + strings.Repeat("é", padding) + after + `true}}, /*` + strings.Repeat("é", padding) + `*/ "Routes": [` +
		numbered(1000, expand(`{"Match": {"Exact": "/#"}, @to},`)) + "]}"
	if got, want := wantFindings(t, text, diag.Ignored, 1)[0].Column, len(before+after)+padding+1; got != want {
		t.Errorf("got column %d, want %d", got, want)
	}
}

func TestOddInput_HugeMapsThatAreRepeatedAndInherited(t *testing.T) {
	const count = 20_000
	cfg := mustLoadText(t, `{"GlobalConfiguration": {`+numbered(count, `"Metadata:k#": "global",`)+`},
		"Routes": [{"Match": {"Prefix": "/"}, `+expand("@to")+`, "Metadata": {`+numbered(count/2, `"K#": "own",`)+`}}]}`)
	if got := cfg.Routes[0].Metadata; len(got) != count || got["K7"] != "own" || got["k19999"] != "global" {
		t.Errorf("got %d entries, with %q and %q", len(got), got["K7"], got["k19999"])
	}
}

func TestOddInput_ManyOrLongNamesThatAreUndefined(t *testing.T) {
	const count = 3000
	file := func(count int, defined, used string) string {
		return `{"SharedRules": {` + numbered(count, `"`+defined+`": {},`) + `}, "Routes": [` +
			numbered(count, `{"Match": {"Exact": "/#"}, "SharedRulesKey": "`+used+`"},`) + "]}"
	}
	if first := wantFindings(t, file(count, "rules-#", "rule-#"), diag.UndefinedName, count)[0]; first.Help != `did you mean "rules-0"?` {
		t.Errorf("got the help %q", first.Help)
	}
	wantFindings(t, file(1, strings.Repeat("a", 300_000), strings.Repeat("b", 300_000)), diag.UndefinedName, 1)
}

func TestOddInput_AFloodOfWarningsHidesNoError(t *testing.T) {
	cfg, findings := loadText(t, `{`+strings.Repeat(`"a key that no section has, nor anything like it": 1,`, 25_000)+
		`"GlobalConfiguration": {"SecurityOptions": {"IPAlowedList": []}}}`)
	if cfg != nil || len(findings) != 20_002 || findings.Count(diag.Error) != 1 {
		t.Errorf("got %d findings with %d errors, and a Config: %t", len(findings), findings.Count(diag.Error), cfg != nil)
	}
}

func TestOddInput_ThousandsOfPlaceholders(t *testing.T) {
	template := numbered(50_000, "/{p#}")
	wantFindings(t, expand(`{"Routes": [{@up: "`+template+`", @down: "`+template+`/{other}", @to}]}`), diag.UnfilledPlaceholder, 1)
}

func TestOddInput_ThousandsOfRouteKeys(t *testing.T) {
	const count = 2000
	cfg := mustLoadText(t, `{"GlobalConfiguration": {"AuditOptions": {"RouteKeys": [`+numbered(count-1, `"k#",`)+`]}},
		"Aggregates": [{"Match": {"Exact": "/"}, "RouteKeys": [`+numbered(count, `"k#", "k0",`)+`]}],
		"Routes": [`+numbered(count, expand(`{"Key": "k#", "Match": {"Exact": "/#"}, @to},`))+"]}")
	parts := cfg.Routes[count].Aggregate.Parts
	if len(parts) != count {
		t.Fatalf("got %d parts", len(parts))
	}
	for i, part := range parts {
		if part.Route != cfg.Routes[i] || (part.Route.Audit != nil) != (i < count-1) {
			t.Fatalf("part %d is %s, with the audit %v", i, part.Route.Key, part.Route.Audit)
		}
	}
}

func TestOddInput_AJsonPathOfBrackets(t *testing.T) {
	file := func(query string) string {
		return expand(`{"Routes": [{"Key": "a", @up: "/a", @down: "/", @to}, {"Key": "b", @up: "/b", @down: "/", @to}], "Aggregates": [
			{@up: "/", "RouteKeys": ["a", "b"], "RouteKeysConfig": [{"RouteKey": "b", "Parameter": "id", "JsonPath": "`) + query + `"}]}]}`
	}
	longest := "$[?" + strings.Repeat("(", 2044) + "@.id" + strings.Repeat(")", 2044) + "]"
	mustLoadText(t, file(longest))
	wantFindings(t, file(longest+"]"), diag.LimitExceeded, 1)
}

func TestOddInput_FindingsUnderAHugeName(t *testing.T) {
	findings := wantFindings(t, `{"SharedRules": {"`+strings.Repeat("n", 100_000)+`": {`+numbered(100, `"x#": 1,`)+`}}}`, diag.UnknownKey, 100)
	if key := findings[0].Key; len(key) > 400 || !strings.HasSuffix(key, "….x0") {
		t.Errorf("got a key of %d bytes", len(key))
	}
}

func TestOddInput_AHugeMapOfWrongTypes(t *testing.T) {
	const count = 15_000
	findings := wantFindings(t, `{"GlobalConfiguration": {"Metadata": {`+numbered(count, `"k/~#": [1],`)+`}}}`, diag.WrongType, count)
	if key := findings[count-1].Key; key != "GlobalConfiguration.Metadata.k/~14999" {
		t.Errorf("the last finding is at %s", key)
	}
}

func TestOddInput_AnOpenStringEndsOnItsOwnLine(t *testing.T) {
	if at := wantFindings(t, `{"http://\`, diag.Syntax, 1)[0].Position; at.Line != 1 {
		t.Errorf("got %s", at)
	}
}
