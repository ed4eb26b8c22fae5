// Package report prints what the offline commands find, for people and for CI systems.
// Text from a file or a request is always escaped for the format that it lands in.
package report

import (
	"fmt"
	"net/url"
	"path/filepath"
	"strings"
	"unicode/utf8"

	"github.com/margay-gateway/margay/config/diag"
)

// Validation is the outcome of validating one path.
type Validation struct {
	Path        string    `json:"path"`
	Valid       bool      `json:"valid"`
	Routes      int       `json:"routes"`
	Diagnostics diag.List `json:"diagnostics"`
}

func count(number int, noun string) string {
	if number == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", number, noun)
}

func (v Validation) verdict() string {
	path, warnings := diag.Printable(v.Path), count(v.Diagnostics.Count(diag.Warning), "warning")
	if v.Valid {
		return fmt.Sprintf("%s: valid, %s, %s\n", path, count(v.Routes, "route"), warnings)
	}
	return fmt.Sprintf("%s: failed, %s, %s\n", path, count(v.Diagnostics.Count(diag.Error), "error"), warnings)
}

// Validations prints for a person.
func Validations(checked []Validation, colour bool) string {
	var out strings.Builder
	for _, v := range checked {
		if len(v.Diagnostics) > 0 {
			out.WriteString(v.Diagnostics.Text(colour) + "\n")
		}
		out.WriteString(v.verdict())
	}
	return out.String()
}

func fullText(d diag.Diagnostic) string {
	if d.Help == "" {
		return d.Summary()
	}
	return d.Summary() + "\nhelp: " + d.Help
}

func endColumn(d diag.Diagnostic) int {
	return d.Column + max(1, utf8.RuneCountInString(d.Excerpt.Marked))
}

// Annotations prints GitHub Actions workflow commands.
func Annotations(checked []Validation) string {
	data := strings.NewReplacer("%", "%25", "\r", "%0D", "\n", "%0A")
	property := strings.NewReplacer("%", "%25", "\r", "%0D", "\n", "%0A", ":", "%3A", ",", "%2C")
	var out strings.Builder
	for _, v := range checked {
		for _, d := range v.Diagnostics {
			fmt.Fprintf(&out, "::%s file=%s,", d.Severity, property.Replace(filepath.ToSlash(d.File)))
			if d.Line > 0 {
				fmt.Fprintf(&out, "line=%d,col=%d,endColumn=%d,", d.Line, d.Column, endColumn(d))
			}
			fmt.Fprintf(&out, "title=%s::%s\n", d.Code, data.Replace(fullText(d)))
		}
		out.WriteString("margay: " + v.verdict())
	}
	return out.String()
}

// The parts of SARIF 2.1.0 that findings need.
type (
	// Log is a SARIF log.
	Log struct {
		Schema  string     `json:"$schema"`
		Version string     `json:"version"`
		Runs    []sarifRun `json:"runs"`
	}
	sarifRun struct {
		Tool struct {
			Driver struct {
				Name    string      `json:"name"`
				Version string      `json:"version"`
				Rules   []sarifRule `json:"rules"`
			} `json:"driver"`
		} `json:"tool"`
		ColumnKind string        `json:"columnKind"`
		Results    []sarifResult `json:"results"`
	}
	sarifRule struct {
		ID          diag.Code `json:"id"`
		Description sarifText `json:"shortDescription"`
	}
	sarifText struct {
		Text string `json:"text"`
	}
	sarifResult struct {
		RuleID    diag.Code        `json:"ruleId"`
		Level     diag.Severity    `json:"level"`
		Message   sarifText        `json:"message"`
		Locations [1]sarifLocation `json:"locations"`
	}
	sarifLocation struct {
		Physical struct {
			Artifact struct {
				URI string `json:"uri"`
			} `json:"artifactLocation"`
			Region *sarifRegion `json:"region,omitempty"`
		} `json:"physicalLocation"`
	}
	sarifRegion struct {
		StartLine   int `json:"startLine"`
		StartColumn int `json:"startColumn"`
		EndColumn   int `json:"endColumn"`
	}
)

// SARIF returns the findings as one run, with a rule for each code that occurs.
func SARIF(checked []Validation, version string) Log {
	run := sarifRun{ColumnKind: "unicodeCodePoints", Results: []sarifResult{}}
	driver := &run.Tool.Driver
	driver.Name, driver.Version, driver.Rules = "margay", version, []sarifRule{}
	// In a message, square brackets could start a link.
	plain, described := strings.NewReplacer(`](`, `]\(`), map[diag.Code]bool{}
	for _, v := range checked {
		for _, d := range v.Diagnostics {
			if !described[d.Code] {
				described[d.Code], driver.Rules = true, append(driver.Rules, sarifRule{d.Code, sarifText{d.Code.Describe()}})
			}
			result := sarifResult{RuleID: d.Code, Level: d.Severity, Message: sarifText{plain.Replace(fullText(d))}}
			place := &result.Locations[0].Physical
			if place.Artifact.URI = fileURI(d.File); d.Line > 0 {
				place.Region = &sarifRegion{d.Line, d.Column, endColumn(d)}
			}
			run.Results = append(run.Results, result)
		}
	}
	return Log{Schema: "https://json.schemastore.org/sarif-2.1.0.json", Version: "2.1.0", Runs: []sarifRun{run}}
}

func fileURI(path string) string {
	uri := url.URL{Path: filepath.ToSlash(filepath.Clean(path))}
	if filepath.IsAbs(path) {
		uri.Scheme, uri.Path = "file", "/"+strings.TrimPrefix(uri.Path, "/")
	}
	return uri.String()
}
