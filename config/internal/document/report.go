package document

import (
	"fmt"
	"iter"
	"slices"
	"strings"

	"github.com/agnivade/levenshtein"

	"github.com/margay-gateway/margay/config/diag"
)

// maxFindings bounds the memory that a file of nothing but mistakes can take.
const maxFindings = 20_000

// Report collects findings. One that many routes inherit is reported once.
type Report struct {
	List   diag.List
	errors int // counts repeats too
	seen   map[finding]bool
	// compared counts the names that SuggestName has tried.
	compared int
	// full notes the severities of which findings were left out.
	full map[diag.Severity]bool
	// repeated indexes the values that the file being read has more than once.
	repeated map[*Node]entries
}

type finding struct {
	diag.Position
	key, message string
}

// Error reports a fault at a value, and marks the value as failed.
func (r *Report) Error(n *Node, code diag.Code, message, help string) {
	if !n.muted {
		n.fail()
		if r.errors++; !r.full[diag.Error] {
			r.add(n.finding(diag.Error, code, message, help))
		}
	}
}

// Passes runs a check of n, and reports whether n is free of errors. An error
// that the check finds elsewhere, in what n inherits or refers to, fails n too.
func (r *Report) Passes(n *Node, check func()) bool {
	before := r.errors
	if check(); r.errors > before {
		n.fail()
	}
	return !n.failed
}

// Warn reports something at a value that is probably a mistake.
func (r *Report) Warn(n *Node, code diag.Code, message, help string) {
	if !n.muted && !r.full[diag.Warning] {
		r.add(n.finding(diag.Warning, code, message, help))
	}
}

// WarnAt is Warn for a value whose tree is no longer at hand.
func (r *Report) WarnAt(place Place, code diag.Code, message, help string) {
	r.add(place.Finding(diag.Warning, code, message, help))
}

// Reject reports a value with the error that parsing it gave, which continues a sentence about it.
func (r *Report) Reject(n *Node, code diag.Code, cause error, help string) {
	message := n.Quoted() + " " + cause.Error()
	if n.Referenced() || n.secret() { // the cause may quote the value
		message = n.Quoted() + " is not valid here"
	}
	r.Error(n, code, message, help)
}

// File reports a finding about a whole file.
func (r *Report) File(name string, severity diag.Severity, code diag.Code, message, help string) {
	r.add(diag.Diagnostic{Severity: severity, Code: code, Position: diag.Position{File: name}, Message: message, Help: help})
}

// Place is where a value is written. It keeps the file's text alive, but not the tree.
type Place struct {
	source     *source
	key        string
	start, end int
}

// Place returns where the value is written: for a list or an object, its key.
func (n *Node) Place() Place { return n.place(!n.scalar()) }

func (n *Node) place(atKey bool) Place {
	start, end := n.start, n.end
	if atKey && n.keyEnd > 0 {
		start, end = n.keyStart, n.keyEnd
	} else if !n.scalar() {
		end = start + 1
	}
	return Place{source: n.source, key: n.Path(), start: int(start), end: int(end)}
}

// Finding describes a problem at the place.
func (p Place) Finding(severity diag.Severity, code diag.Code, message, help string) diag.Diagnostic {
	d := diag.Diagnostic{Severity: severity, Code: code, Key: p.key, Message: message, Help: help}
	if p.source != nil {
		d.Position, d.Excerpt = p.source.position(p.start), p.source.excerpt(p.start, p.end)
	}
	return d
}

func (n *Node) finding(severity diag.Severity, code diag.Code, message, help string) diag.Diagnostic {
	return n.place(!n.scalar() || code == diag.UnknownKey || code == diag.DroppedName).Finding(severity, code, message, help)
}

func (r *Report) add(d diag.Diagnostic) {
	if r.seen == nil {
		r.seen, r.full = map[finding]bool{}, map[diag.Severity]bool{}
	}
	id := finding{d.Position, d.Key, d.Message}
	if r.seen[id] || r.full[d.Severity] {
		return
	}
	if len(r.List) >= maxFindings {
		r.full[d.Severity] = true
		d.Help += fmt.Sprintf("\nthere are over %d findings; further %ss are left out", maxFindings, d.Severity)
	}
	r.seen[id] = true
	r.List = append(r.List, d)
}

// nearestOf returns the candidate that name is most likely a misspelling of, or "".
func nearestOf(name string, candidates []string) string {
	const longest = 80 // a comparison takes time quadratic in the length
	best, bestDistance := "", min(len(name)/3+1, 4)
	for _, candidate := range candidates {
		if len(name) > len(candidate)+4 || len(candidate) > longest {
			continue
		}
		distance := levenshtein.ComputeDistance(strings.ToLower(name), strings.ToLower(candidate))
		if distance < bestDistance || distance == bestDistance && candidate < best {
			best, bestDistance = candidate, distance
		}
	}
	return best
}

// Suggest returns "did you mean …?" if a candidate is near name, and else the fallback.
func Suggest(name string, candidates []string, fallback string) string {
	if nearest := nearestOf(name, candidates); nearest != "" {
		return "did you mean " + Quote(nearest) + "?"
	}
	return fallback
}

// SuggestName is Suggest among names that the file defines. There may be any
// number of those, and of mistakes, so after a while it stops looking.
func (r *Report) SuggestName(name string, defined iter.Seq[string], fallback string) string {
	const maxCompared = 100_000
	if r.compared >= maxCompared {
		return fallback
	}
	candidates := slices.Collect(defined)
	r.compared += len(candidates)
	return Suggest(name, candidates, fallback)
}
