package engine_test

import (
	"fmt"
	"slices"
	"strings"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/dependency"
	"github.com/forecheck/forecheck/internal/engine/query"
	"github.com/forecheck/forecheck/internal/testing/proptest"
	"github.com/forecheck/forecheck/workflow"
)

// check compares a cached check with the model.
func (w *propWorld) check(v modelView, r access.Request) access.Decision {
	got, err := w.engine.Check(w.t.Context(), &r)
	w.must(err)
	if want, principal := v.decide(r); got.Permit != want || got.For() != principal && !v.mayBeFor(r, got.For()) || got.Permit != (len(got.Reasons()) == 0) {
		w.t.Fatalf("%s: Check gave %s (%s), but the model %v for %q", propJSON(r), propSpell(got), got.Source(), want, principal)
	}
	w.checkApplications(v, r, got)
	// A deputy's reasons may include those of whom he stands in for.
	who, task := v.subject(r.Subject), v.task(r.Resource)
	if task != nil && task.def != nil && (r.Action.Name == "claim" || r.Action.Name == "complete") && len(v.principals(who, task)) == 0 {
		var codes []string
		for _, reason := range got.Reasons() {
			if slices.Contains(modelDutyCodes, reason.Code) {
				codes = append(codes, reason.Code)
			}
		}
		// An ended task may still be said to be objected to, but the contract does not ask for that.
		if want := v.objections(who, task, modelInOwnRight); !modelEnded(task.status) && !slices.Equal(propSorted(codes...), want) {
			w.t.Fatalf("%s: Check gave the reasons %v, but the model %v", propJSON(r), got.Reasons(), want)
		}
	}
	return got
}

// checkAllWays compares a cached check with the model and with an uncached one.
func (w *propWorld) checkAllWays(v modelView, r access.Request) {
	got := w.check(v, r)
	want, err := w.engine.CheckUncached(w.t.Context(), &r)
	if w.must(err); !v.agree(r, want, got) {
		w.t.Fatalf("%s: Check gave %s (%s), but CheckUncached %s", propJSON(r), propSpell(got), got.Source(), propSpell(want))
	}
}

// agree reports whether an answer is the same as one that has been compared with the model.
func (v modelView) agree(r access.Request, got, want access.Decision) bool {
	return got.Permit == want.Permit && fmt.Sprint(got.Reasons(), got.Notes()) == fmt.Sprint(want.Reasons(), want.Notes()) &&
		(got.For() == want.For() || v.mayBeFor(r, got.For()))
}

func propSpell(d access.Decision) string {
	return fmt.Sprintf("%v for %q %v %v", d.Permit, d.For(), d.Reasons(), d.Notes())
}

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
			tookPart := func(who modelSubject) bool {
				return who.id == subject || slices.Contains(v.deputiesOf(who.id), subject)
			}
			if slices.ContainsFunc(propValues(in.tasks), func(t *modelTask) bool { return slices.ContainsFunc(modelPeopleOf(t.ever), tookPart) }) {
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
	got, err := w.engine.Query.SearchResources(w.t.Context(), r)
	w.must(err)
	var want []query.Found
	for _, in := range propValues(v.all) {
		for _, task := range propValues(in.tasks) {
			if r.Resource.ID, r.Resource.Instance = task.id, in.id; w.check(v, r).Permit {
				want = append(want, query.Found{Instance: in.id, ID: task.id})
			}
		}
	}
	if !slices.Equal(got, want) {
		w.t.Fatalf("the worklist of %s to %s is %v, but single checks give %v", r.Subject.ID, r.Action.Name, got, want)
	}
}

func (w *propWorld) checkStranded(v modelView) {
	got, err := w.engine.Query.Stranded(w.t.Context())
	w.must(err)
	var want []query.TaskRef
	for _, in := range propValues(v.all) {
		for _, task := range propValues(in.tasks) {
			if task.def != nil && !modelEnded(task.status) && !modelEnded(in.status) && v.stranded(task) {
				want = append(want, query.TaskRef{Instance: in.id, ID: task.id, Name: task.name})
			}
		}
	}
	if !slices.Equal(got, want) {
		w.t.Fatalf("the stranded tasks are %v, but in the model %v", got, want)
	}
}

func (w *propWorld) checkEntries(v modelView) {
	live := false
	for _, in := range propValues(v.all) {
		if live = live || in.def != nil && !modelEnded(in.status); modelEnded(in.status) {
			entries, err := w.engine.Query.Entries(w.t.Context(), in.id)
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

// wait lets pre-evaluation finish. After that, a request is a hit if a relation calls for it, and otherwise it stays a
// miss, however often it is asked.
func (w *propWorld) wait() {
	w.log("wait", nil)
	w.must(w.engine.Wait(w.t.Context()))
	v := w.model.view()
	for _, subject := range propPeople {
		due, notDue := v.expected(subject)
		for _, r := range due {
			// A family's crowd is kept with its root, and so not before that has started.
			rootless := w.fewPeople > 0 && v.task(r.Resource) != nil && slices.ContainsFunc(v.family(v.all[r.Resource.Instance]), modelNotStarted)
			if !w.check(v, r).Cached && w.maxEntries == 0 && !rootless && !v.mayMiss(r) {
				w.t.Fatalf("a relation calls for %s, but it was not a hit", propJSON(r))
			}
		}
		for _, r := range notDue {
			for range 2 {
				if w.check(v, r).Cached {
					w.t.Fatalf("no relation calls for %s, but it was a hit", propJSON(r))
				}
			}
		}
	}
}

// mayMiss reports whether a request may need the server although its entry is there.
func (v modelView) mayMiss(r access.Request) bool {
	// The answer for a deputy rests on that for others, and on their claim.
	people := []string{r.Subject.ID}
	for _, id := range propPeople {
		if slices.Contains(v.deputiesOf(id), r.Subject.ID) || slices.Contains(v.deputiesOf(id), r.Recipient()) {
			people = append(people, id)
		}
	}
	// A rule that needs OPA is evaluated ahead when the instance changes, not when the directory does, and not
	// for every possible recipient or deputy.
	if v.project().Rules[modelOpaqueRule] != "" && (r.Action.Name == "claim" && len(v.changed) > 0 || r.Recipient() != "" || len(people) > 1) {
		return true
	}
	// An id with a second spelling in the family needs the directory.
	if slices.ContainsFunc(people, v.speltOtherwise) {
		return true
	}
	if task := v.task(r.Resource); task != nil {
		return r.Action.Name != "release" && task.requiresOPA()
	}
	return r.Resource.IsObject() && slices.ContainsFunc(propValues(v.all[r.Resource.Instance].tasks), func(t *modelTask) bool {
		return slices.Contains(people, t.owner()) && t.requiresOPA()
	})
}

func (t *modelTask) requiresOPA() bool {
	return t.def != nil && slices.ContainsFunc(t.def.Require, func(r workflow.Requirement) bool {
		return slices.ContainsFunc(r.Any, func(text string) bool { return modelRequirements[text].opaque })
	})
}

func (v modelView) speltOtherwise(subject string) bool {
	isOther := func(id string) bool { return id != subject && strings.EqualFold(id, subject) }
	for _, in := range v.all {
		for _, t := range in.tasks {
			if slices.ContainsFunc(modelPeopleOf(t.ever), func(who modelSubject) bool { return isOther(who.id) }) {
				return true
			}
		}
	}
	return slices.ContainsFunc(v.records, func(r modelRecord) bool { return isOther(r.Subject) })
}

// expected sorts some of a subject's requests by whether a relation calls for them.
func (v modelView) expected(subject string) (due, notDue []access.Request) {
	add := func(isDue bool, resource access.Resource, actions ...string) {
		for _, action := range actions {
			if r := propAsk(subject, action, resource, access.Properties{"to": "ben", "amount": 20}); isDue {
				due = append(due, r)
			} else {
				notDue = append(notDue, r)
			}
		}
	}
	add(true, access.Resource{Type: access.Definition, ID: "main"}, "start")
	who := v.subject(access.Subject{ID: subject})
	for _, in := range propValues(v.all) {
		if in.def == nil || modelEnded(in.status) {
			continue
		}
		add(true, access.Resource{Type: access.Process, ID: in.id}, "cancel", "suspend", "resume")
		order, named := access.Resource{Type: "order", ID: "7", Instance: in.id}, map[string]bool{}
		for _, task := range propValues(in.tasks) {
			if task.def == nil {
				continue
			}
			resource := access.Resource{Type: access.Task, ID: task.id, Instance: in.id}
			add(!modelEnded(task.status), resource, "complete", "assign")
			add(task.owner() != "", resource, "release", "delegate")
			people := append(v.principals(who, task), who)
			if slices.ContainsFunc(people, task.offeredTo) {
				add(true, resource, "claim")
			}
			owns := slices.ContainsFunc(people, func(s modelSubject) bool { return s.id == task.owner() })
			for _, use := range task.def.Uses {
				named[use.Action] = named[use.Action] || owns && modelUses(use, in, propAsk(subject, use.Action, order, nil))
			}
		}
		for _, relation := range v.relations(in) {
			request := relation.Request
			named[request.Action] = named[request.Action] || v.due(in, relation) && who.holds(request.Subjects.Roles) &&
				modelUses(workflow.Permission{Action: request.Action, Resource: request.Resource, Variable: request.Variable}, in, propAsk(subject, request.Action, order, nil))
		}
		for _, action := range propObjectActions[:2] {
			add(named[action], order, action)
		}
	}
	return due, notDue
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
