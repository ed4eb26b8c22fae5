package report

import (
	"cmp"
	"fmt"
	"net/http"
	"strings"
	"text/tabwriter"

	"github.com/margay-gateway/margay/config/diag"
	"github.com/margay-gateway/margay/gateway/inspect"
)

// table aligns rows of cells.
type table struct{ rows [][]string }

func (t *table) add(cells ...string) { t.rows = append(t.rows, cells) }

// list adds a labelled row for each value, and none if there are none.
func (t *table) list(label string, values ...string) {
	for _, value := range values {
		if value != "" {
			t.add(label, value)
			label = ""
		}
	}
}

func (t *table) String() string {
	var out strings.Builder
	columns := tabwriter.NewWriter(&out, 0, 0, 2, ' ', 0)
	for _, row := range t.rows {
		for i := range row {
			row[i] = diag.Printable(row[i])
		}
		fmt.Fprintln(columns, strings.TrimRight(strings.Join(row, "\t"), "\t"))
	}
	_ = columns.Flush() // it writes to memory
	return out.String()
}

func where(position diag.Position) string {
	if position.Line == 0 {
		return position.File
	}
	return fmt.Sprintf("%s:%d", position.File, position.Line)
}

func name(route inspect.Route) string {
	text := strings.TrimSpace(strings.Join(route.Methods, ",") + " " + route.Host + route.Path)
	if route.Key != "" {
		text += " (" + route.Key + ")"
	}
	return text + " at " + where(route.Position)
}

// Routes prints the routing table.
func Routes(routes []inspect.Route) string {
	var t table
	t.add("#", "METHODS", "HOST", "PATH", "TO", "WHERE", "POLICIES")
	for i, route := range routes {
		path := route.Path
		if len(route.Conditions) > 0 {
			path += " if " + strings.Join(route.Conditions, " and ")
		}
		t.add(fmt.Sprint(i+1), cmp.Or(strings.Join(route.Methods, ","), "any"), cmp.Or(route.Host, "any"), path,
			strings.Join(route.Destinations, " | "), where(route.Position), strings.Join(route.Policies, ", "))
	}
	return t.String()
}

// Explanation prints what becomes of a request.
func Explanation(x inspect.Explanation) string {
	var t table
	if x.Status != 0 {
		t.list("answer", fmt.Sprintf("%d %s: %s", x.Status, http.StatusText(x.Status), x.Reason))
	}
	if x.Redirect != nil {
		t.list("redirect", x.Redirect.Name+" at "+where(x.Redirect.Position))
		t.list("location", x.Redirect.Location)
	}
	if x.Route != nil {
		t.list("route", name(*x.Route))
		t.list("team", x.Route.Delegation)
		t.list("conditions", x.Route.Conditions...)
		var values, calls []string
		for _, placeholder := range x.Placeholders {
			values = append(values, fmt.Sprintf("{%s} = %q", placeholder.Name, placeholder.Value))
		}
		t.list("placeholders", values...)
		t.list("policies", strings.Join(x.Route.Policies, ", "))
		if x.Rule > 0 {
			t.list("rule", fmt.Sprintf("number %d, to %s", x.Rule, x.Destination))
		}
		for _, url := range x.URLs {
			calls = append(calls, x.Method+" "+url)
		}
		t.list(map[bool]string{true: "downstream", false: "if allowed"}[x.Status == 0], calls...)
	}
	var misses []string
	for _, miss := range x.NearMisses {
		misses = append(misses, name(miss.Route), "  "+miss.Reason)
	}
	t.list("near misses", misses...)
	return t.String()
}
