package report

import (
	"cmp"
	"fmt"
	"io"
	"strings"

	"github.com/margay-gateway/margay/config/diag"
	"github.com/margay-gateway/margay/gateway/inspect"
)

// mostMarkdownRows keeps a report within the size of a pull request's comment.
const mostMarkdownRows = 100

func tallyChanges(changes []inspect.Change) string {
	lost := 0
	for _, change := range changes {
		if change.Kind.LosesProtection() {
			lost++
		}
	}
	if lost == 0 {
		return count(len(changes), "change")
	}
	return fmt.Sprintf("%s, %d with lost protection", count(len(changes), "change"), lost)
}

// Changes prints a diff for a terminal. No change prints nothing.
func Changes(out io.Writer, changes []inspect.Change) error {
	if len(changes) == 0 {
		return nil
	}
	var text strings.Builder
	line := func(label, value string) {
		if value != "" {
			fmt.Fprintf(&text, "  %-8s %s\n", label, diag.Printable(value))
		}
	}
	side := func(label string, s inspect.Side) {
		if s.Route != "" {
			line(label, s.Route+" at "+s.Position.String())
			label = ""
		}
		line(label, s.Result)
	}
	for _, change := range changes {
		fmt.Fprintf(&text, "%s: %s\n", change.Kind, diag.Printable(change.Detail))
		line("request", change.Example)
		side("old", change.Old)
		side("new", change.New)
		text.WriteString("\n")
	}
	_, err := fmt.Fprintln(out, text.String()+tallyChanges(changes))
	return err
}

// ChangesMarkdown prints a diff as a table for a pull request. No change prints nothing.
func ChangesMarkdown(out io.Writer, changes []inspect.Change) error {
	if len(changes) == 0 {
		return nil
	}
	var text strings.Builder
	fmt.Fprintf(&text, "### Gateway traffic: %s\n\n| Change | Example request | Old | New |\n| --- | --- | --- | --- |\n", tallyChanges(changes))
	side := func(s inspect.Side) string {
		if s.Route == "" {
			return codeSpan(s.Result)
		}
		return codeSpan(s.Route) + " at " + codeSpan(s.Position.String()) + "<br>" + codeSpan(s.Result)
	}
	for _, change := range changes[:min(len(changes), mostMarkdownRows)] {
		kind := string(change.Kind)
		if change.Kind.LosesProtection() {
			kind = "**" + kind + "**"
		}
		fmt.Fprintf(&text, "| %s<br>%s | %s | %s | %s |\n", kind, codeSpan(change.Detail), codeSpan(change.Example), side(change.Old), side(change.New))
	}
	if more := len(changes) - mostMarkdownRows; more > 0 {
		fmt.Fprintf(&text, "\n%d more are not shown; `--format text` lists them all.\n", more)
	}
	_, err := io.WriteString(out, text.String())
	return err
}

// codeSpan makes text inert in a table's cell: no markup, link, mention or new cell can come of it.
func codeSpan(text string) string {
	text, fence := cmp.Or(diag.Printable(text), "-"), "`"
	for strings.Contains(text, fence) {
		fence += "`"
	}
	if len(fence) > 1 {
		text = " " + text + " "
	}
	// Renderers disagree on a backslash before an escaped bar, so the two are kept apart.
	return fence + strings.NewReplacer(`\|`, `\ \|`, "|", `\|`).Replace(text) + fence
}
