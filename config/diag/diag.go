// Package diag describes the problems found in a configuration, and prints them.
package diag

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/width"
)

// Severity says whether a finding stops a configuration.
type Severity string

// The severities.
const (
	Error   Severity = "error"
	Warning Severity = "warning"
)

// Position is a place in a file. Line and Column count from 1, in characters,
// and are 0 where the source has no lines, as an environment variable has none.
type Position struct {
	File   string `json:"file"`
	Line   int    `json:"line,omitempty"`
	Column int    `json:"column,omitempty"`
}

func (p Position) String() string {
	if p.Line == 0 {
		return p.File
	}
	return fmt.Sprintf("%s:%d:%d", p.File, p.Line, p.Column)
}

// Excerpt is the source line of a finding, cut where the finding points, with secrets masked.
type Excerpt struct {
	Before string `json:"before"`
	Marked string `json:"marked"`
	After  string `json:"after"`
}

// Diagnostic is one finding.
type Diagnostic struct {
	Severity Severity `json:"severity"`
	Code     Code     `json:"code"`
	Position
	Key     string  `json:"key,omitempty"` // as in Routes[2].Priority
	Message string  `json:"message"`
	Help    string  `json:"help,omitempty"` // how to mend it
	Excerpt Excerpt `json:"excerpt,omitzero"`
}

// Summary returns the key and the message.
func (d Diagnostic) Summary() string {
	if d.Key == "" {
		return d.Message
	}
	return d.Key + ": " + d.Message
}

// Text renders the finding for a person, with ANSI colours if asked.
func (d Diagnostic) Text(colour bool) string {
	paint := func(style, text string) string {
		if !colour {
			return text
		}
		return "\x1b[" + style + "m" + text + "\x1b[0m"
	}
	tone := "1;31"
	if d.Severity == Warning {
		tone = "1;33"
	}
	var out strings.Builder
	fmt.Fprintf(&out, "%s %s %s [%s]\n", paint("1", Printable(d.String())+":"),
		paint(tone, string(d.Severity)+":"), paint("1", Printable(d.Summary())), d.Code)
	gutter := strings.Repeat(" ", len(fmt.Sprint(d.Line))+2)
	if d.Excerpt != (Excerpt{}) {
		before, marked := Printable(d.Excerpt.Before), Printable(d.Excerpt.Marked)
		fmt.Fprintf(&out, "%s %s%s%s\n", paint("34", fmt.Sprintf(" %d |", d.Line)), before, marked, Printable(d.Excerpt.After))
		fmt.Fprintf(&out, "%s %s%s\n", paint("34", gutter+"|"), strings.Repeat(" ", columns(before)),
			paint(tone, strings.Repeat("^", max(1, columns(marked)))))
	}
	label := paint("34", "=") + " " + paint("1", "help:")
	for line := range strings.Lines(d.Help) {
		fmt.Fprintf(&out, "%s%s %s\n", gutter, label, Printable(strings.TrimSuffix(line, "\n")))
		label = "       "
	}
	return out.String()
}

// Printable keeps a file's text from moving the cursor or starting a line.
func Printable(s string) string {
	return strings.Map(func(r rune) rune {
		switch {
		case r == '\t':
			return ' '
		case unicode.IsControl(r), unicode.Is(unicode.Bidi_Control, r):
			return unicode.ReplacementChar
		}
		return r
	}, s)
}

func columns(s string) int {
	count := 0
	for _, r := range s {
		count++
		if kind := width.LookupRune(r).Kind(); kind == width.EastAsianWide || kind == width.EastAsianFullwidth {
			count++
		}
	}
	return count
}

// List is the findings of one load. With an error among them it serves as the error.
type List []Diagnostic

// Count returns how many findings have the severity.
func (l List) Count(severity Severity) int {
	count := 0
	for _, d := range l {
		if d.Severity == severity {
			count++
		}
	}
	return count
}

// Sort orders the findings by file and position.
func (l List) Sort() {
	slices.SortStableFunc(l, func(a, b Diagnostic) int {
		return cmp.Or(cmp.Compare(a.File, b.File), a.Line-b.Line, a.Column-b.Column)
	})
}

// Text renders all findings, with a blank line between them.
func (l List) Text(colour bool) string {
	texts := make([]string, len(l))
	for i, d := range l {
		texts[i] = d.Text(colour)
	}
	return strings.Join(texts, "\n")
}

func (l List) Error() string { return strings.TrimSuffix(l.Text(false), "\n") }
