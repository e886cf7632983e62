package engine_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"sync/atomic"
	"time"

	"pgregory.net/rapid"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/engine/assembly"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/internal/testing/proptest"
	"github.com/forecheck/forecheck/workflow"
)

// propEpoch is the Saturday before Berlin's clocks go forward.
var propEpoch = time.Date(2026, time.March, 28, 9, 0, 0, 0, time.UTC)

// A propWorld is an engine and its model. Each step changes both.
type propWorld struct {
	t          *rapid.T
	model      *model
	engine     *assembly.Assembly
	path       string
	maxEntries int
	fewPeople  int // 1 makes a crowd of any two
	clock      atomic.Int64
	shared     *propShared // nil without Redis
	applications

	generator  propGenerator
	sources    []*propSource
	held, sent []workflow.Event
	performs   []propPerform
}

type propPerform struct {
	id        string
	request   access.Request
	permit    bool
	principal string
}

func propOpen(t *rapid.T, p *project.Project, sources []*propSource, maxEntries int, shared *propShared) *propWorld {
	dir, err := os.MkdirTemp("", "forecheck-property-")
	w := &propWorld{
		t: t, path: filepath.Join(dir, "store.db"), maxEntries: maxEntries, sources: sources, shared: shared, fewPeople: proptest.Pick(t, 0, 1),
		model: newModel(p),
	}
	w.must(err)
	t.Cleanup(func() { w.must(os.RemoveAll(dir)) })
	w.clock.Store(propEpoch.UnixNano())
	w.open()
	t.Cleanup(func() { w.must(w.engine.Close()) })
	w.connect()
	w.log("project", p)
	return w
}

func (w *propWorld) open() {
	s, err := store.Open(w.t.Context(), w.path)
	w.must(err)
	opened, err := assembly.Open(w.t.Context(), w.model.project(), s, assembly.Options{
		Options: engine.Options{MaxEntries: w.maxEntries, FewPeople: w.fewPeople, Log: slog.New(slog.DiscardHandler), Clock: w.now, Redis: w.redisURL(), Lease: 400 * time.Millisecond},
	})
	w.must(err)
	w.engine = opened
	w.serve()
}

func (w *propWorld) now() time.Time { return time.Unix(0, w.clock.Load()).UTC() }

func (w *propWorld) must(err error) {
	if err != nil {
		w.t.Helper()
		w.t.Fatalf("unexpected error: %v", err)
	}
}

func (w *propWorld) log(step string, what any) { w.t.Logf("step %s: %s", step, propJSON(what)) }

func propJSON(v any) string {
	text, err := json.Marshal(v)
	if err != nil {
		panic(err)
	}
	return string(text)
}

func (w *propWorld) apply(events ...workflow.Event) {
	w.log("apply", events)
	want, refusal := w.model.apply(events)
	if got, err := w.engine.Apply(w.t.Context(), events); got != want || !errors.Is(err, refusal) {
		w.t.Fatalf("Apply gave %+v, %v; want %+v, %v", got, err, want, refusal)
	}
	if refusal == nil {
		w.sent = append(w.sent, events...)
	}
}

// emit delivers new events, with repeats among them, and holds some back.
func (w *propWorld) emit() {
	var batch []workflow.Event
	for range proptest.Pick(w.t, 1, 1, 1, 2, 5) {
		if e := proptest.Pick(w.t, w.sources...).next(w.t, w.model.now); proptest.OneIn(w.t, 10) {
			w.held = append(w.held, e)
		} else {
			batch = append(batch, e)
		}
	}
	if old := slices.Concat(w.sent, batch); len(old) > 0 && proptest.OneIn(w.t, 5) {
		batch = append(batch, proptest.Pick(w.t, old...))
	}
	if proptest.OneIn(w.t, 4) {
		batch = rapid.Permutation(batch).Draw(w.t, "shuffled")
	}
	w.apply(batch...)
}

// changeObject points the uses of a task that someone owns at another object.
func (w *propWorld) changeObject() {
	v := w.model.view()
	for _, source := range w.sources {
		in := v.started(source.id)
		if in != nil && slices.ContainsFunc(propValues(in.tasks), func(t *modelTask) bool { return t.owner() != "" }) {
			variables := access.Properties{"order_id": proptest.Pick(w.t, "7", "x")}
			w.apply(source.stamp(w.t, workflow.Event{Type: workflow.ProcessUpdated, Variables: variables}, w.model.now))
		}
	}
}

func (w *propWorld) deliverLate() {
	late := rapid.Permutation(w.held).Draw(w.t, "late")
	n := min(len(late), proptest.Pick(w.t, 1, 2, len(late)))
	w.apply(late[:n]...)
	w.held = late[n:]
}

// refuse sends a batch that must change nothing, although its first event is good.
func (w *propWorld) refuse() {
	if len(w.sent) == 0 {
		return
	}
	bad := proptest.Pick(w.t, w.sent...)
	good := workflow.Event{ID: "good", Type: workflow.ProcessCancelled, Instance: bad.Instance, Seq: bad.Seq}
	switch {
	case proptest.OneIn(w.t, 2):
		bad.Time = propEpoch.AddDate(1, 0, 0)
	case bad.Seq == nil:
		bad.ID, bad.Seq = "mixed", new(int64(1))
	default:
		bad.ID, bad.Seq = "mixed", nil
	}
	w.apply(good, bad)
}

var propPerformedAs = map[string]workflow.EventType{
	"task claim": workflow.TaskClaimed, "task complete": workflow.TaskCompleted, "task release": workflow.TaskReleased,
	"task assign": workflow.TaskAssigned, "task delegate": workflow.TaskAssigned,
	"process cancel": workflow.ProcessCancelled, "process suspend": workflow.ProcessSuspended, "process resume": workflow.ProcessResumed,
}

func (w *propWorld) perform() {
	if len(w.performs) > 0 && proptest.OneIn(w.t, 6) {
		p := proptest.Pick(w.t, w.performs...)
		if again := w.answer(p.id, p.request); again.permit != p.permit || again.principal != p.principal {
			w.t.Fatalf("Perform gave %+v, but the first time %+v", again, p)
		}
		return
	}
	v := w.model.view()
	var r access.Request
	for range 6 {
		r = w.request(v)
		if permit, _ := v.decide(r); permit && r.Resource.Type == access.Task {
			break
		}
	}
	w.performOnce(r)
}

func (w *propWorld) answer(id string, r access.Request) propPerform {
	w.log("perform "+id, r)
	got, err := w.engine.Perform(w.t.Context(), id, r)
	w.must(err)
	w.log("answer", propSpell(got))
	return propPerform{id, r, got.Permit, got.For()}
}

func (w *propWorld) performOnce(r access.Request) {
	v := w.model.view()
	p := w.answer(fmt.Sprint("e", len(w.performs)), r) // the id is like an event's, which must not matter
	if permit, principal := v.decide(r); p.permit != permit || !v.mayBeFor(r, p.principal) {
		w.t.Fatalf("Perform gave %v for %q, but the model %v for %q", p.permit, p.principal, permit, principal)
	}
	w.performs = append(w.performs, p)
	e := workflow.Event{Type: propPerformedAs[r.Resource.Type+" "+r.Action.Name], Instance: r.Resource.ID, Subject: r.Subject.ID}
	if r.Resource.Type == access.Task {
		e.Instance, e.TaskID = r.Resource.Instance, r.Resource.ID
	}
	if !p.permit || e.Type == "" {
		return
	}
	principal, override := p.principal, v.override(r)
	if e.Type == workflow.TaskAssigned {
		e.Subject, principal = r.Recipient(), ""
		if override == nil {
			principal, _ = v.holdsFor(v.named(e.Subject), v.task(r.Resource))
		}
	}
	w.model.record(e, true)
	record := &w.model.records[len(w.model.records)-1]
	record.principal, record.override = principal, override
}

func (w *propWorld) changeSubject() {
	id := proptest.Pick(w.t, propPeople...)
	if proptest.OneIn(w.t, 4) {
		w.model.deleteSubject(id)
		w.must(w.engine.DeleteSubject(w.t.Context(), id))
	} else {
		subject := w.generator.subject(w.t)
		err := w.engine.PutSubject(w.t.Context(), id, subject)
		if w.model.excluded(subject.Roles) == nil {
			w.must(err)
			w.model.changed[id] = &subject
		} else if !errors.Is(err, access.Unknown) {
			w.t.Fatalf("the roles %v exclude each other, but give %v", subject.Roles, err)
		}
	}
	w.log("subject "+id, w.model.changed[id])
}

func (w *propWorld) moveClock() {
	w.model.now = w.model.now.Add(proptest.Pick(w.t,
		time.Nanosecond, 10*time.Minute, 30*time.Minute, time.Hour, 10*time.Hour, 24*time.Hour, -30*time.Minute))
	w.clock.Store(w.model.now.UnixNano())
	w.log("clock", w.model.now)
}

// edit changes the model's project: one part of it, or back to an earlier one.
func (w *propWorld) edit() {
	next, other := *w.model.project(), w.generator.project(w.t)
	switch proptest.Below(w.t, 5) {
	case 0:
		next.Rules = other.Rules
	case 1:
		next.Subjects, next.Inherits, next.Excludes = other.Subjects, other.Inherits, other.Excludes
	case 2:
		next = *proptest.Pick(w.t, w.model.projects...)
	default:
		next.Processes = other.Processes
	}
	w.model.deploy(&next)
	w.log("project", &next)
}

func (w *propWorld) deploy() {
	w.edit()
	w.must(w.engine.Deploy(w.t.Context(), w.model.project()))
}

func (w *propWorld) restart() {
	w.must(w.engine.Close())
	if proptest.OneIn(w.t, 4) {
		w.edit()
	}
	w.log("restart", nil)
	w.open()
}

// request makes up a request, most often about something that is there.
func (w *propWorld) request(v modelView) access.Request {
	t, source := w.t, proptest.Pick(w.t, w.sources...)
	r := access.Request{Subject: access.Subject{ID: proptest.Pick(t, propPeople...)}, Resource: access.Resource{Instance: source.id}}
	var task *modelTask
	if in := v.started(source.id); in != nil && len(in.tasks) > 0 {
		if task = proptest.Pick(t, propValues(in.tasks)...); task.owner() != "" && !proptest.OneIn(t, 3) {
			r.Subject.ID = proptest.Pick(t, append(v.deputiesOf(task.owner()), task.owner())...)
		}
	}
	if proptest.OneIn(t, 12) {
		r.Subject.Type = proptest.Pick(t, "service", access.User)
	}
	if proptest.OneIn(t, 6) {
		r.Subject.Properties = access.Properties{"department": proptest.Pick(t, propDepartments...), "roles": []any{"boss"}}
	}
	switch n := proptest.Below(t, 16); {
	case n < 9:
		r.Resource.Type, r.Resource.ID = access.Task, "missing"
		if task != nil {
			r.Resource.ID = task.id
		}
		r.Action.Name = proptest.Pick(t, "claim", "claim", "claim", "complete", "complete", "release", "assign", "assign", "delegate", "cancel")
		if !proptest.OneIn(t, 8) {
			r.Action.Properties = access.Properties{"to": proptest.Pick(t, propPeople...)}
			if !proptest.OneIn(t, 3) {
				r.Action.Properties["reason"] = "nobody else"
			}
		}
		if proptest.OneIn(t, 20) {
			r.Resource.Instance = proptest.Pick(t, "", "missing")
		}
	case n < 14:
		r.Action.Name, r.Resource.Type, r.Resource.ID = proptest.Pick(t, propObjectActions...), proptest.Pick(t, propObjectTypes...), proptest.Pick(t, "7", "7", "x", "7.5")
		r.Resource.Instance = proptest.Pick(t, source.id, source.id, "", "", "missing")
		if !proptest.OneIn(t, 6) {
			r.Action.Properties = access.Properties{"amount": proptest.Pick[any](t, 50, 10, 100.0, 9.99, 101, json.Number("100.00000000000000001"), "50", nil)}
		}
	case n < 15:
		r.Action.Name, r.Resource = proptest.Pick(t, "suspend", "resume", "cancel", "claim"), access.Resource{Type: access.Process, ID: source.id}
	default:
		r.Action.Name, r.Resource = "start", access.Resource{Type: access.Definition, ID: proptest.Pick(t, "main", "sub", "missing")}
	}
	return r
}
