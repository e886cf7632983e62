package scenario

import (
	"encoding/xml"
	"errors"
	"fmt"
	"strings"

	"github.com/forecheck/forecheck/internal/input/terminal"
)

// String formats the result, with the difference if it failed.
func (r Result) String() string {
	if r.Err == nil {
		return terminal.Safe(fmt.Sprintf("ok    %s: %s", r.File, r.Name))
	}
	text := terminal.Safe(fmt.Sprintf("FAIL  %s:%d: %s", r.File, r.Line, r.Name))
	for line := range strings.SplitSeq(r.Err.Error(), "\n") {
		text += "\n        " + terminal.Safe(line)
	}
	return text
}

type junitSuites struct {
	XMLName xml.Name `xml:"testsuites"`
	junitCounts
	Suites []*junitSuite `xml:"testsuite"`
}

type junitCounts struct {
	Tests    int `xml:"tests,attr"`
	Failures int `xml:"failures,attr"`
	Errors   int `xml:"errors,attr"`
}

type junitSuite struct {
	Name string `xml:"name,attr"`
	junitCounts
	Cases []junitCase `xml:"testcase"`
}

type junitCase struct {
	Name    string        `xml:"name,attr"`
	Class   string        `xml:"classname,attr"`
	Time    string        `xml:"time,attr"`
	Failure *junitProblem `xml:"failure"`
	Error   *junitProblem `xml:"error"`
}

type junitProblem struct {
	Message string `xml:"message,attr"`
	Text    string `xml:",chardata"`
}

// JUnit writes results in the XML that CI servers read, with a suite for each file.
func JUnit(results []Result) ([]byte, error) {
	var all junitSuites
	for _, r := range results {
		if n := len(all.Suites); n == 0 || all.Suites[n-1].Name != r.File {
			all.Suites = append(all.Suites, &junitSuite{Name: r.File})
		}
		suite := all.Suites[len(all.Suites)-1]
		c := junitCase{Name: r.Name, Class: r.File, Time: fmt.Sprintf("%.3f", r.Took.Seconds())}
		all.Tests, suite.Tests = all.Tests+1, suite.Tests+1
		if mismatch, ok := errors.AsType[*Mismatch](r.Err); ok {
			c.Failure = &junitProblem{fmt.Sprintf("line %d: %s", r.Line, mismatch.Step), mismatch.Error()}
			all.Failures, suite.Failures = all.Failures+1, suite.Failures+1
		} else if r.Err != nil {
			c.Error = &junitProblem{fmt.Sprintf("line %d could not be played", r.Line), r.Err.Error()}
			all.Errors, suite.Errors = all.Errors+1, suite.Errors+1
		}
		suite.Cases = append(suite.Cases, c)
	}
	data, err := xml.MarshalIndent(all, "", "  ")
	return fmt.Appendf(nil, "%s%s\n", xml.Header, data), err
}
