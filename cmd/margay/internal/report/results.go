package report

import (
	"encoding/xml"
	"fmt"
	"strings"

	"github.com/margay-gateway/margay/config/diag"
	"github.com/margay-gateway/margay/gateway/inspect"
)

func failureText(result inspect.Result) string {
	var out strings.Builder
	for _, failure := range result.Failures {
		out.WriteString("  " + diag.Printable(failure) + "\n")
	}
	return out.String() + "  to see why: margay explain " + diag.Printable(result.Request.String()) + "\n"
}

func unreachedText(unreached []inspect.Route) string {
	if len(unreached) == 0 {
		return "every route is reached by a test\n"
	}
	var out strings.Builder
	out.WriteString("no test reaches " + count(len(unreached), "route") + ":\n")
	for _, route := range unreached {
		out.WriteString("  " + diag.Printable(name(route)) + "\n")
	}
	return out.String()
}

// Results prints route tests for a person.
func Results(results []inspect.Result, unreached []inspect.Route) string {
	var out strings.Builder
	failed := 0
	for _, result := range results {
		if len(result.Failures) > 0 {
			failed++
			fmt.Fprintf(&out, "%s: FAIL %s\n%s\n", diag.Printable(result.Test.Position.String()), diag.Printable(result.Test.Name), failureText(result))
		}
	}
	return fmt.Sprintf("%s%s%d passed, %d failed\n", &out, unreachedText(unreached), len(results)-failed, failed)
}

type (
	junitSuite struct {
		Name     string      `xml:"name,attr"`
		Tests    int         `xml:"tests,attr"`
		Failures int         `xml:"failures,attr"`
		Cases    []junitCase `xml:"testcase"`
		Output   string      `xml:"system-out"`
	}
	junitCase struct {
		Name    string        `xml:"name,attr"`
		Class   string        `xml:"classname,attr"`
		File    string        `xml:"file,attr"`
		Line    int           `xml:"line,attr"`
		Failure *junitFailure `xml:"failure"`
	}
	junitFailure struct {
		Message string `xml:"message,attr"`
		Text    string `xml:",chardata"`
	}
)

// JUnit prints route tests as JUnit XML.
func JUnit(results []inspect.Result, unreached []inspect.Route) string {
	suite := junitSuite{Name: "margay routes", Tests: len(results), Output: unreachedText(unreached)}
	for _, result := range results {
		at := result.Test.Position
		test := junitCase{Name: result.Test.Name, Class: at.File, File: at.File, Line: at.Line}
		if len(result.Failures) > 0 {
			suite.Failures++
			test.Failure = &junitFailure{Message: result.Failures[0], Text: failureText(result)}
		}
		suite.Cases = append(suite.Cases, test)
	}
	text, _ := xml.MarshalIndent(struct { // strings and numbers cannot fail
		XMLName xml.Name   `xml:"testsuites"`
		Suite   junitSuite `xml:"testsuite"`
	}{Suite: suite}, "", "  ")
	return xml.Header + string(text) + "\n"
}
