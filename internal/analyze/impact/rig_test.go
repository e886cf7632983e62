package impact

import (
	"context"
	"fmt"
	"log/slog"
	"maps"
	"os"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/engine/assembly"
	"github.com/forecheck/forecheck/internal/evaluate"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/project/bundle"
	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/workflow"
)

var ctx = context.Background()

// library is shared by all engines, so that OPA works out each verdict once.
var library *evaluate.Library

func TestMain(m *testing.M) {
	var err error
	if library, err = evaluate.NewLibrary(); err != nil {
		panic(err)
	}
	os.Exit(m.Run())
}

// tester is what a rig needs of a plain test or a property test.
type tester interface {
	Helper()
	Fatalf(format string, args ...any)
	Cleanup(func())
}

func must(t tester, err error) {
	t.Helper()
	if err != nil {
		t.Fatalf("%v", err)
	}
}

// files are a project's, by path.
type files map[string]string

func bank(t tester) files {
	packed, err := bundle.Pack("../../../examples/bank")
	must(t, err)
	all := files{}
	for name, content := range packed.Files {
		all[name] = string(content)
	}
	return all
}

// with returns the files after an edit of one. With no old text, the new one goes at the beginning.
func (f files) with(name, old, text string) files {
	if !strings.Contains(f[name], old) {
		panic(name + " lacks " + old)
	}
	edited := maps.Clone(f)
	edited[name] = strings.Replace(f[name], old, text, 1)
	return edited
}

func (f files) load(t tester) (*project.Project, error) {
	dir, err := os.MkdirTemp("", "forecheck-impact-")
	must(t, err)
	defer os.RemoveAll(dir)
	b := bundle.Bundle{Files: map[string][]byte{}}
	for name, text := range f {
		b.Files[name] = []byte(text)
	}
	must(t, b.Unpack(dir))
	p, problems := project.Load(dir)
	return p, problems.Err()
}

func (f files) project(t tester) *project.Project {
	t.Helper()
	p, err := f.load(t)
	must(t, err)
	return p
}

// A rig is an engine on a real store, with a clock that a test can move.
type rig struct {
	*assembly.Assembly
	t     tester
	ahead atomic.Int64
	ids   int
}

func newRig(t tester, f files) *rig {
	t.Helper()
	r := &rig{t: t}
	s, err := store.Open(ctx, "")
	must(t, err)
	clock := func() time.Time {
		return time.Date(2026, 3, 2, 9, 0, 0, 0, time.UTC).Add(time.Duration(r.ahead.Load()))
	}
	r.Assembly, err = assembly.Open(ctx, f.project(t), s, assembly.Options{Options: engine.Options{Clock: clock, Library: library, Log: slog.New(slog.DiscardHandler)}})
	must(t, err)
	t.Cleanup(func() { must(t, r.Close()) })
	return r
}

func (r *rig) wait(d time.Duration) { r.ahead.Add(int64(d)) }

func (r *rig) id() string {
	r.ids++
	return fmt.Sprint(r.ids)
}

func (r *rig) apply(events ...workflow.Event) {
	r.t.Helper()
	for i := range events {
		events[i].ID = r.id()
	}
	_, err := r.Apply(ctx, events)
	must(r.t, err)
}

func (r *rig) perform(permit bool, request access.Request) {
	r.t.Helper()
	decision, err := r.Perform(ctx, r.id(), request)
	if err != nil || decision.Permit != permit {
		r.t.Fatalf("%v: permit is %t (%v, error %v)", request, decision.Permit, decision.Reasons(), err)
	}
}

func (r *rig) assess(f files) *Report { return r.assessWith(f, Options{Days: DefaultDays}) }

func (r *rig) assessWith(f files, options Options) *Report {
	r.t.Helper()
	report, err := Assess(ctx, r.Engine, f.project(r.t), options)
	must(r.t, err)
	return report
}

// counts are those of a report.
type counts struct{ stranded, losing, gaining, denied, permitted int }

// expect also checks that the report's text has each of some words.
func (r *rig) expect(report *Report, want counts, words ...string) {
	r.t.Helper()
	got := counts{report.Stranded, report.Losing, report.Gaining, report.Denied, report.Permitted}
	if got != want || report.Flipped != want.denied+want.permitted || report.MorePeople {
		r.t.Fatalf("got %+v, want %+v\n%s", got, want, report)
	}
	for _, word := range words {
		if !strings.Contains(report.String(), word) {
			r.t.Fatalf("the report lacks %q:\n%s", word, report)
		}
	}
}

func started(instance, process, starter string, variables access.Properties) workflow.Event {
	return workflow.Event{Type: workflow.ProcessStarted, Instance: instance, Process: process, Subject: starter, Variables: variables}
}

// created has the task's name as its id.
func created(instance, task string) workflow.Event {
	return workflow.Event{Type: workflow.TaskCreated, Instance: instance, Task: task, TaskID: task}
}

func onTask(subject, action, instance, task string) access.Request {
	return access.Request{Subject: access.Subject{ID: subject}, Action: access.Action{Name: action}, Resource: access.Resource{Type: access.Task, ID: task, Instance: instance}}
}

func paying(subject, resource, id string, amount int) access.Request {
	return access.Request{
		Subject: access.Subject{ID: subject}, Action: access.Action{Name: "pay", Properties: access.Properties{"amount": amount}},
		Resource: access.Resource{Type: resource, ID: id},
	}
}
