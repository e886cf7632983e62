package engine_test

import (
	"cmp"
	"encoding/json"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/engine/assembly"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/internal/testing/proptest"
	"github.com/forecheck/forecheck/internal/testing/testenv"
	"github.com/forecheck/forecheck/workflow"
)

func TestPropertyHistoryAgreesWithAScan(t *testing.T) {
	proptest.Check(t, "12", scanAgreement(nil))
}

func TestPropertyHistoryInApplicationsAgreesWithAScan(t *testing.T) {
	shared := &propShared{redis: testenv.StartRedis(t)}
	proptest.Check(t, "5", scanAgreement(shared))
	if shared.Memory == 0 {
		t.Errorf("no application has answered from memory: %+v", shared.Stats)
	}
}

// A scanWorld borrows the clock and the applications of a propWorld.
type scanWorld struct {
	*propWorld
	*scanAuthor
	t        *rapid.T
	arrivals int
	// probes are asked again after each step, so that what they left in a cache would show.
	probes []func()
}

func scanAgreement(shared *propShared) func(*rapid.T) {
	return func(t *rapid.T) {
		dir, err := os.MkdirTemp("", "forecheck-scan-")
		w := &scanWorld{propWorld: &propWorld{t: t, path: filepath.Join(dir, "store.db"), shared: shared}, scanAuthor: newScanAuthor(t), t: t}
		w.must(err)
		t.Cleanup(func() { w.must(os.RemoveAll(dir)) })
		w.clock.Store(propEpoch.UnixNano())
		w.start()
		t.Cleanup(func() { w.must(w.engine.Close()) })
		w.connect()
		w.send(scanOpening("standing", propEpoch, nil)...)
		for _, set := range w.sets {
			w.watch(set)
		}
		steps := slices.Concat(slices.Repeat([]func(){w.happen}, 14), slices.Repeat([]func(){w.pass}, 6), []func(){w.retract, w.purge, w.purge, w.reopen, w.grow})
		for range 30 + proptest.Below(t, 30) {
			proptest.Pick(t, steps...)()
			for _, probe := range w.probes {
				probe()
			}
			w.checkStandings()
		}
	}
}

func (w *scanWorld) load() *project.Project {
	dir, files := filepath.Join(filepath.Dir(w.path), "project"), w.files()
	w.t.Log(files["history.yaml"])
	w.must(writeFiles(dir, files))
	p, problems := project.Load(dir)
	w.must(problems.Err())
	return p
}

func (w *scanWorld) start() {
	s, err := store.Open(w.t.Context(), w.path)
	w.must(err)
	w.engine, err = assembly.Open(w.t.Context(), w.load(), s, assembly.Options{
		Options: engine.Options{Log: slog.New(slog.DiscardHandler), Clock: w.now, Redis: w.redisURL(), Lease: 400 * time.Millisecond},
		Archive: w.archive,
	})
	w.must(err)
	w.serve()
}

func (w *scanWorld) reopen() {
	w.must(w.engine.Close())
	w.start()
}

func (w *scanWorld) grow() {
	w.addSet()
	w.must(w.engine.Deploy(w.t.Context(), w.load()))
	w.watch(w.sets[len(w.sets)-1])
}

func (w *scanWorld) purge() {
	purged, err := w.engine.Retention.Purge(w.t.Context())
	w.must(err)
	w.log("purge", purged)
}

func (w *scanWorld) archive(changes []store.Change) error {
	for _, c := range changes {
		var name string
		if record := cmp.Or(c.Event, c.Business); record != nil {
			name = record.ID
		} else {
			name = c.Answer.ID
		}
		if at := slices.IndexFunc(w.facts, func(f *scanFact) bool { return f.name == name }); at >= 0 {
			w.facts[at].purgedAmong = len(w.sets)
		}
	}
	return nil
}

// pass often stops at a whole hour, where things end, or just before.
func (w *scanWorld) pass() {
	to := w.scan.now.Add(time.Nanosecond).Truncate(time.Hour).Add(scanHours(w.t, 0, 1, 1, 1, 2, 3, 13, 24, 90) - proptest.Pick(w.t, 0, 0, time.Nanosecond))
	if to.After(w.scan.now) {
		w.scan.now = to
		w.clock.Store(to.UnixNano())
		w.log("clock", to)
	}
}

func (w *scanWorld) send(events ...workflow.Event) {
	w.log("events", events)
	_, err := w.engine.Apply(w.t.Context(), events)
	w.must(err)
}

func scanOpening(instance string, at time.Time, variables access.Properties) []workflow.Event {
	return []workflow.Event{
		{ID: "start", Type: workflow.ProcessStarted, Instance: instance, Process: "purchase", Time: at, Variables: variables},
		{ID: "create", Type: workflow.TaskCreated, Instance: instance, Task: "work", TaskID: "work", Time: at},
	}
}

func (w *scanWorld) happen() {
	t := w.t
	w.arrivals++
	f := &scanFact{kind: proptest.Pick(t, w.kinds...), name: fmt.Sprint("f", w.arrivals), number: w.arrivals, at: w.scan.now, fields: map[string]string{
		"subject": proptest.Pick(t, "ann", "ann", "ben", "zoe"), "friend": proptest.Pick(t, "ann", "ben", ""), "tag": proptest.Pick(t, "x", "7", "7", ""),
	}}
	data, subject := access.Properties{}, f.fields["subject"]
	for _, field := range []string{"friend", "tag"} {
		if value := f.fields[field]; value == "7" && proptest.OneIn(t, 2) {
			data[field] = 7
		} else if value != "" {
			data[field] = value
		}
	}
	if cents := proptest.Pick(t, 10, 20, 70, 100, 250, -100, 0); cents != 0 {
		f.cents, data["amount"] = &cents, json.Number(scanDecimal(cents))
	}
	stated := f.at.Add(scanHours(t, 0, 0, 0, -1, -2, -5, -30, 2))
	if stated.Before(f.at) && f.kind != "order" && f.kind != "refused" {
		f.at = stated
	}
	switch f.kind {
	case "order", "refused":
		f.fields["id"] = proptest.Pick(t, scanTags...)
		r := scanAsk(subject, "order", f.fields["id"], data)
		r.Context = access.Properties{"fine": f.kind == "order"}
		w.log("perform", r)
		got, err := w.engine.Perform(t.Context(), f.name, r)
		want := w.standing(subject, scanGiven[subject]).permits("order", f.fields["id"], f.kind == "order")
		if w.must(err); got.Permit != want {
			t.Fatalf("the perform gives %t %v", got.Permit, got.Reasons())
		} else if !want {
			f.kind = "refused"
		}
	case "task":
		f.fields["id"] = "work"
		events := append(scanOpening(f.name, stated.Add(-time.Hour), data),
			workflow.Event{ID: f.name, Type: workflow.TaskCompleted, Instance: f.name, TaskID: "work", Subject: subject, Time: stated})
		if proptest.OneIn(t, 2) {
			events = append(events, workflow.Event{ID: "end", Type: workflow.ProcessCompleted, Instance: f.name, Time: stated.Add(time.Minute)})
		}
		w.send(events...)
	default:
		w.send(workflow.Event{ID: f.name, Type: workflow.EventType(f.kind), Subject: subject, Time: stated, Data: data})
	}
	w.facts = append(w.facts, f)
	slices.SortStableFunc(w.facts, func(a, b *scanFact) int { return a.at.Compare(b.at) })
}

// retract tells, late, that a task was cancelled before it was completed, so that its completion took no effect.
func (w *scanWorld) retract() {
	for i, f := range slices.Backward(w.facts) {
		if f.kind == "task" && f.purgedAmong == 0 {
			w.send(workflow.Event{ID: "cancel", Type: workflow.TaskCancelled, Instance: f.name, TaskID: "work", Time: f.at.Add(-time.Minute)})
			w.facts = slices.Delete(w.facts, i, i+1)
			return
		}
	}
}

func scanAsk(subject, action, id string, properties access.Properties) access.Request {
	return access.Request{Subject: access.Subject{ID: subject}, Action: access.Action{Name: action, Properties: properties}, Resource: access.Resource{Type: "thing", ID: id}}
}

// watch pins a value of the set between a guess that is right and one that is a hundredth more.
func (w *scanWorld) watch(set *scanSet) {
	subject, id, tag := proptest.Pick(w.t, "ann", "ann", "ben", "zoe"), proptest.Pick(w.t, scanTags...), proptest.Pick(w.t, "x", "7", "")
	w.probes = append(w.probes, func() {
		field := proptest.Pick(w.t, scanFields...)
		value, defined := w.read(set, map[string]string{"subject": subject, "id": id, "tag": tag})[field]
		if !defined {
			value = -1000
		}
		for more := range 2 {
			properties := access.Properties{"guess": json.Number(scanDecimal(value + more))}
			if tag != "" {
				properties["tag"] = tag
			}
			w.agree(scanAsk(subject, set.name+"."+field, id, properties), defined && more == 0)
		}
	})
}

func (w *scanWorld) checkStandings() {
	for _, subject := range scanPeople {
		st := w.standing(subject, scanGiven[subject])
		w.agree(rigAsk(subject, "claim", "standing", "work"), st.holds("clerk"))
		w.agree(scanAsk(subject, "gold", "x", nil), st.holds("gold"))
		w.agree(scanAsk(subject, "use", proptest.Pick(w.t, scanTags...), nil), false)
	}
}

// agree asks the applications first, since the engine's own evaluation would bring them up to date.
func (w *scanWorld) agree(r access.Request, granted bool) {
	want := w.standing(r.Subject.ID, scanGiven[r.Subject.ID]).permits(r.Action.Name, r.Resource.ID, granted)
	judge := func(who string) func(access.Decision, error) {
		return func(got access.Decision, err error) {
			if w.must(err); got.Permit != want {
				w.t.Fatalf("%s: %s gives %t %v, but a scan %t", propJSON(r), who, got.Permit, got.Reasons(), want)
			}
		}
	}
	for _, client := range w.clients {
		judge("an application")(client.Check(w.t.Context(), r))
	}
	judge("the engine")(w.engine.Check(w.t.Context(), &r))
	if proptest.OneIn(w.t, 4) {
		judge("OPA alone")(w.engine.CheckUncached(w.t.Context(), &r))
	}
}
