// Package scenario runs scenario files: events, changes and a settable clock, with the decisions expected.
package scenario

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/forecheck/forecheck/internal/input/yamlfile"
	"github.com/forecheck/forecheck/internal/outside"
	"github.com/forecheck/forecheck/internal/project"
)

// A Scenario is one story, played on an empty store.
type Scenario struct {
	File string
	Name string
	// Within, if set, is the folder outside which it may deploy nothing.
	Within string
	steps  []step
}

// A step does one thing and returns a [*Mismatch] if the outcome is not the expected one.
type step struct {
	line int
	do   func(*run) error
}

// Epoch is a Monday morning, so that a scenario which sets no clock is the same on every run.
var Epoch = time.Date(2026, time.March, 2, 9, 0, 0, 0, time.UTC)

// ReadAll reads the scenarios in a project's tests folder.
func ReadAll(dir string, problems *yamlfile.Problems) (scenarios []*Scenario) {
	entries, _ := os.ReadDir(dir) // loading the project reports an unreadable folder
	for _, entry := range entries {
		if strings.EqualFold(entry.Name(), "tests") {
			for _, file := range project.Files(filepath.Join(dir, entry.Name()), problems, ".yaml", ".yml") {
				scenarios = append(scenarios, Read(file, problems)...)
			}
		}
	}
	return scenarios
}

// Read reads one file, which holds a scenario or a list of them.
func Read(path string, problems *yamlfile.Problems) (scenarios []*Scenario) {
	root := yamlfile.Read(path, problems)
	for i, n := range root.OneOrMore() {
		s, r := &Scenario{File: path}, reader{}
		var steps yamlfile.Node
		n.Fields(yamlfile.Fields{"name": yamlfile.Into(&s.Name, yamlfile.Node.Text), "steps": yamlfile.Keep(&steps)}, "steps")
		for item := range steps.Items() {
			s.steps = append(s.steps, step{item.Line(), r.step(item)})
		}
		s.Name = cmp.Or(s.Name, fmt.Sprintf("scenario %d", i+1))
		if r.expectations == 0 && problems.Err() == nil {
			n.Errorf("this scenario expects nothing; add a check, perform, worklist or state")
		}
		scenarios = append(scenarios, s)
	}
	return scenarios
}

// A reader remembers what the steps of one scenario may leave out.
type reader struct {
	instance      string // the last one that an event named
	ids           int
	expectations  int
	substitutions []string // the ids that steps have given
}

func (r *reader) nextID() string {
	r.ids++
	return fmt.Sprintf("step-%d", r.ids)
}

// step reads a step, which has one key that says what it does, and perhaps others that say what to expect.
func (r *reader) step(n yamlfile.Node) (do func(*run) error) {
	var want expectation
	fields, actions := want.fields(), 0
	var body yamlfile.Node
	var kind stepKind
	for name, candidate := range stepKinds() {
		fields[name] = func(n yamlfile.Node) { body, kind, actions = n, candidate, actions+1 }
	}
	before := len(n.Problems())
	n.Fields(fields)
	if actions != 1 {
		if len(n.Problems()) == before {
			n.Errorf(`a step does exactly one thing, such as task.created or check; begin each with "- "`)
		}
		return nil
	}
	want.place = n
	do = kind(r, body, &want)
	want.rejectUnused()
	return do
}

func setOutsideAnswers(_ *reader, n yamlfile.Node, _ *expectation) func(*run) error {
	var answers outside.Canned
	for _, item := range n.OneOrMore() {
		answers = append(answers, readAnswer(item))
	}
	return func(run *run) error {
		run.canned = slices.Concat(run.canned, answers)
		run.Engine.Services.UseCanned(run.canned)
		return nil
	}
}

func readAnswer(n yamlfile.Node) (a outside.Answer) {
	hasResult, before := false, len(n.Problems())
	n.Fields(yamlfile.Fields{
		"function": func(n yamlfile.Node) {
			a.Function = n.Name()
			if _, _, err := outside.Split(a.Function); err != nil {
				n.Errorf("%v", err)
			}
		},
		"arguments": func(n yamlfile.Node) {
			a.Arguments = outside.Arguments{}
			for item := range n.Items() {
				a.Arguments = append(a.Arguments, item.Value())
			}
		},
		"result": func(n yamlfile.Node) { a.Result, hasResult = n.Value(), true },
		"error":  yamlfile.Into(&a.Error, yamlfile.Node.Text),
	}, "function")
	if hasResult == (a.Error != "") && len(n.Problems()) == before {
		n.Errorf("an answer has either a result or an error")
	}
	return a
}
