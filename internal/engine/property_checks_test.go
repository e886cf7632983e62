package engine_test

import (
	"fmt"
	"slices"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/dependency"
	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/testing/proptest"
)

// check compares a cached check with the model.
func (w *propWorld) check(v modelView, r access.Request) access.Decision {
	got, err := w.engine.Check(w.t.Context(), &r)
	w.must(err)
	if want := v.permits(r); got.Permit != want || got.Permit != (len(got.Reasons()) == 0) {
		w.t.Fatalf("%s: Check gave %v (%s) %v, but the model %v", propJSON(r), got.Permit, got.Source(), got.Reasons(), want)
	}
	w.checkApplications(r, got)
	if task := v.task(r.Resource); task != nil && task.def != nil && (r.Action.Name == "claim" || r.Action.Name == "complete") {
		var codes []string
		for _, reason := range got.Reasons() {
			if slices.Contains(modelDutyCodes, reason.Code) {
				codes = append(codes, reason.Code)
			}
		}
		// An ended task may still be said to be objected to, but the contract does not ask for that.
		if want := v.objections(r.Subject.ID, task); !modelEnded(task.status) && !slices.Equal(propSorted(codes...), want) {
			w.t.Fatalf("%s: Check gave the reasons %v, but the model %v", propJSON(r), got.Reasons(), want)
		}
	}
	return got
}

// checkAllWays compares a cached check with the model and with an uncached one.
func (w *propWorld) checkAllWays(v modelView, r access.Request) {
	got := w.check(v, r)
	want, err := w.engine.CheckUncached(w.t.Context(), &r)
	if w.must(err); propSpell(got) != propSpell(want) {
		w.t.Fatalf("%s: Check gave %s (%s), but CheckUncached %s", propJSON(r), propSpell(got), got.Source(), propSpell(want))
	}
}

func propSpell(d access.Decision) string { return fmt.Sprint(d.Permit, d.Reasons(), d.Notes()) }

func propAsk(subject, action string, resource access.Resource, properties access.Properties) access.Request {
	return access.Request{Subject: access.Subject{ID: subject}, Action: access.Action{Name: action, Properties: properties}, Resource: resource}
}

// sweep asks what a stale entry would most likely answer. That also leaves entries for the next step to outdate.
func (w *propWorld) sweep(v modelView) {
	for _, subject := range propPeople {
		for _, in := range propValues(v.all) {
			for _, task := range propValues(in.tasks) {
				if !modelEnded(task.status) || subject == task.performer {
					resource := access.Resource{Type: access.Task, ID: task.id, Instance: in.id}
					w.check(v, propAsk(subject, "complete", resource, nil))
				}
			}
			if slices.ContainsFunc(propValues(in.tasks), func(t *modelTask) bool { return slices.Contains(t.ever, subject) }) {
				for _, action := range propObjectActions[:2] {
					w.check(v, propAsk(subject, action, access.Resource{Type: "order", ID: "7", Instance: in.id}, access.Properties{"amount": 60}))
					w.check(v, propAsk(subject, action, access.Resource{Type: "order", ID: "7"}, access.Properties{"amount": 20}))
				}
			}
		}
	}
}

func (w *propWorld) checkWorklist(v modelView) {
	r := propAsk(proptest.Pick(w.t, propPeople...), proptest.Pick(w.t, "claim", "complete"), access.Resource{Type: access.Task}, nil)
	got, err := w.engine.SearchResources(w.t.Context(), r)
	w.must(err)
	var want []engine.Found
	for _, in := range propValues(v.all) {
		for _, task := range propValues(in.tasks) {
			if r.Resource.ID, r.Resource.Instance = task.id, in.id; w.check(v, r).Permit {
				want = append(want, engine.Found{Instance: in.id, ID: task.id})
			}
		}
	}
	if !slices.Equal(got, want) {
		w.t.Fatalf("the worklist of %s to %s is %v, but single checks give %v", r.Subject.ID, r.Action.Name, got, want)
	}
}

func (w *propWorld) checkEntries(v modelView) {
	live := false
	for _, in := range propValues(v.all) {
		if live = live || in.def != nil && !modelEnded(in.status); modelEnded(in.status) {
			entries, err := w.engine.Entries(w.t.Context(), in.id)
			if w.must(err); len(entries) > 0 {
				w.t.Fatalf("%s has ended, but has the entries %s", in.id, propJSON(entries))
			}
		}
	}
	entries := w.engine.Stats().Entries
	if !live && entries > len(propProcesses) || w.maxEntries > 0 && entries > w.maxEntries {
		w.t.Fatalf("%d entries are held, with a limit of %d and live instances: %v", entries, w.maxEntries, live)
	}
}

// wait lets pre-evaluation finish, after which every request that a relation foresees must be a hit.
func (w *propWorld) wait() {
	w.log("wait", nil)
	w.must(w.engine.Wait(w.t.Context()))
	if w.maxEntries > 0 {
		return
	}
	v := w.model.view()
	for _, subject := range propPeople {
		for _, r := range v.foreseen(subject) {
			// A rule that needs OPA is evaluated ahead when the instance changes, not when the directory does.
			excused := r.Action.Name == "claim" && v.project().Rules[modelOpaqueRule] != "" && len(v.changed) > 0
			if !w.check(v, r).Cached && !excused {
				w.t.Fatalf("%s is foreseen, but was not a hit", propJSON(r))
			}
		}
	}
}

func (v modelView) foreseen(subject string) (requests []access.Request) {
	add := func(resource access.Resource, actions ...string) {
		for _, action := range actions {
			requests = append(requests, propAsk(subject, action, resource, access.Properties{"to": "ben", "amount": 20}))
		}
	}
	add(access.Resource{Type: access.Definition, ID: "main"}, "start")
	for _, in := range propValues(v.all) {
		if in.def == nil || modelEnded(in.status) {
			continue
		}
		add(access.Resource{Type: access.Process, ID: in.id}, "cancel", "suspend", "resume")
		for _, task := range propValues(in.tasks) {
			if task.def == nil || modelEnded(task.status) {
				continue
			}
			resource := access.Resource{Type: access.Task, ID: task.id, Instance: in.id}
			if add(resource, "complete", "release", "assign", "delegate"); task.offeredTo(v.subject(access.Subject{ID: subject})) {
				add(resource, "claim")
			}
			for _, use := range task.def.Uses {
				if task.owner() == subject {
					add(access.Resource{Type: use.Resource, ID: "7", Instance: in.id}, use.Action)
				}
			}
		}
		for _, relation := range v.relations(in) {
			if v.due(in, relation) {
				add(access.Resource{Type: relation.Request.Resource, ID: "7", Instance: in.id}, relation.Request.Action)
			}
		}
	}
	return requests
}

func (m *model) relations(in *modelInstance) []dependency.Relation {
	for _, p := range m.projects {
		for _, process := range p.Processes {
			if process.Definition == in.def {
				return process.Relations
			}
		}
	}
	return nil
}

func (m *model) due(in *modelInstance, relation dependency.Relation) (due bool) {
	for _, r := range m.sorted(in.id) {
		trigger := dependency.Trigger{Event: r.Type}
		if task := in.tasks[r.TaskID]; task != nil {
			trigger.Task = task.name
		}
		due = trigger == relation.Trigger || due && !slices.Contains(relation.Revoke, trigger)
	}
	return due
}
