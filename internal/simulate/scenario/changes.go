package scenario

import (
	"cmp"
	"errors"
	"maps"
	"path/filepath"
	"slices"
	"strconv"

	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/input/yamlfile"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/workflow"
)

// A stepKind reads the body of one kind of step and returns what playing it does.
type stepKind func(*reader, yamlfile.Node, *expectation) func(*run) error

func stepKinds() map[string]stepKind {
	kinds := map[string]stepKind{
		"check": (*reader).check, "perform": (*reader).perform, "worklist": (*reader).worklist, "state": (*reader).state,
		"subjects": (*reader).putSubjects, "delete": deleteSubjects, "clock": setClock, "advance": advanceClock,
		"deploy": deploy, "restart": restart, "event": (*reader).business, "purge": (*reader).purge, "outside": setOutsideAnswers,
		"substitute": (*reader).substitute, "end_substitution": (*reader).endSubstitution,
	}
	for _, t := range workflow.EventTypes() {
		kinds[string(t)] = func(r *reader, n yamlfile.Node, want *expectation) func(*run) error { return r.event(t, n, want) }
	}
	return kinds
}

func (r *reader) event(t workflow.EventType, n yamlfile.Node, want *expectation) func(*run) error {
	e := workflow.Event{ID: r.nextID(), Type: t}
	fields := yamlfile.Fields{
		"time":      yamlfile.Into(&e.Time, yamlfile.Node.Time),
		"seq":       func(n yamlfile.Node) { e.Seq = new(int64(n.Count())) },
		"variables": yamlfile.Into(&e.Variables, yamlfile.Node.Properties),
		"candidates": func(n yamlfile.Node) {
			e.Candidates = &workflow.Candidates{}
			n.Fields(yamlfile.Fields{
				"users": yamlfile.Into(&e.Candidates.Users, yamlfile.Node.Names), "roles": yamlfile.Into(&e.Candidates.Roles, yamlfile.Node.Names),
			})
		},
	}
	addNames(fields, map[string]*string{
		"id": &e.ID, "instance": &e.Instance, "process": &e.Process, "parent": &e.Parent,
		"task": &e.Task, "task_id": &e.TaskID, "subject": &e.Subject, "by": &e.By, "extra_candidate": &e.ExtraCandidate,
	})
	n.Fields(fields)
	if e.Instance == "" && (t == workflow.ProcessStarted || r.instance == "") {
		e.Instance = "instance-" + strconv.Itoa(r.ids)
	}
	e.Instance, e.TaskID = cmp.Or(e.Instance, r.instance), cmp.Or(e.TaskID, e.Task)
	r.instance = e.Instance
	return r.send(e, want)
}

func (r *reader) business(n yamlfile.Node, want *expectation) func(*run) error {
	e := workflow.Event{ID: r.nextID()}
	fields := yamlfile.Fields{"time": yamlfile.Into(&e.Time, yamlfile.Node.Time), "data": yamlfile.Into(&e.Data, yamlfile.Node.Properties)}
	addNames(fields, map[string]*string{"id": &e.ID, "type": (*string)(&e.Type), "subject": &e.Subject, "instance": &e.Instance})
	n.Fields(fields, "type")
	return r.send(e, want)
}

// purge reads a step whose value is the number of records that it expects to be purged.
func (r *reader) purge(n yamlfile.Node, _ *expectation) func(*run) error {
	want := n.Text()
	r.expectations++
	return func(run *run) error {
		purged, err := run.Engine.Retention.Purge(run.ctx)
		if got := strconv.Itoa(purged); err == nil && got != want {
			return &Mismatch{Step: "purge", Want: want + " records", Got: got}
		}
		return err
	}
}

func (r *reader) send(e workflow.Event, want *expectation) func(*run) error {
	outcome, refused := want.refusal(string(e.Type))
	if refused {
		r.expectations++
	}
	return func(run *run) error {
		_, err := engine.Intake{Engine: run.Engine.Engine, Simulated: true}.Apply(run.ctx, []workflow.Event{e})
		return outcome(err)
	}
}

func addNames(fields yamlfile.Fields, targets map[string]*string) {
	for key, target := range targets {
		fields[key] = yamlfile.Into(target, yamlfile.Node.Name)
	}
}

func (r *reader) putSubjects(n yamlfile.Node, want *expectation) func(*run) error {
	subjects := project.ReadSubjects(n)
	outcome, refused := want.refusal("subjects")
	if refused {
		r.expectations++
	}
	return func(run *run) (err error) {
		for _, id := range slices.Sorted(maps.Keys(subjects)) {
			err = cmp.Or(err, run.Engine.PutSubject(run.ctx, id, subjects[id]))
		}
		return outcome(err)
	}
}

func deleteSubjects(_ *reader, n yamlfile.Node, _ *expectation) func(*run) error {
	ids := n.Names()
	return func(run *run) (err error) {
		for _, id := range ids {
			err = cmp.Or(err, run.Engine.DeleteSubject(run.ctx, id))
		}
		return err
	}
}

func setClock(_ *reader, n yamlfile.Node, _ *expectation) func(*run) error {
	t := n.Time()
	return func(run *run) error {
		run.now.Store(&t)
		return nil
	}
}

func advanceClock(_ *reader, n yamlfile.Node, _ *expectation) func(*run) error {
	d := n.Duration()
	return func(run *run) error {
		run.now.Store(new(run.now.Load().Add(d)))
		return nil
	}
}

func deploy(_ *reader, n yamlfile.Node, _ *expectation) func(*run) error {
	dir := filepath.Join(filepath.Dir(n.Path()), n.Text())
	return func(run *run) error {
		if inner, _ := filepath.Rel(run.within, dir); run.within != "" && !filepath.IsLocal(inner) {
			return errors.New("this step deploys a folder outside the upload")
		}
		p, problems := project.Load(dir)
		if err := problems.Err(); err != nil {
			return err
		}
		run.project = p
		return run.Engine.Deploy(run.ctx, p)
	}
}

func restart(*reader, yamlfile.Node, *expectation) func(*run) error {
	return func(run *run) error {
		if err := run.close(); err != nil {
			return err
		}
		return run.open()
	}
}
