package engine

import (
	"slices"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/cache"
	"github.com/forecheck/forecheck/dependency"
	"github.com/forecheck/forecheck/internal/evaluate"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/workflow"
)

// preEvaluate works off the backlog.
func (e *Engine) preEvaluate() {
	e.backlog.work(e.ctx, func(id string) {
		// OPA runs outside the lock, on facts that cannot go stale. What it finds is used in the next round,
		// on the state as it is then. If the instance keeps changing, it is in the backlog again anyway.
		const rounds = 3
		for range rounds {
			missing := e.fillAhead(id)
			if len(missing) == 0 {
				break
			}
			for i := range missing {
				if _, err := e.library.Row(e.ctx, &missing[i], e.giveWay); err != nil {
					if e.ctx.Err() == nil {
						e.options.Log.Error("pre-evaluation failed", "instance", id, "error", err)
					}
					return
				}
			}
		}
		if ed := e.edition.Load(); ed.rules.Memoizes() {
			for _, q := range e.successors(id) {
				e.giveWay()
				ed.rules.Prepare(e.ctx, ed.project.Resources.Complete(&q.request), q.standing, &q.setting)
			}
		}
	})
}

// giveWay lets real requests go first, but not for so long that a steady stream of misses could keep the
// entries that would end it from being made.
func (e *Engine) giveWay() {
	for turn := 0; turn < 4 && e.urgent.Load() > 0; turn++ {
		time.Sleep(50 * time.Microsecond)
	}
}

// fillAhead stores the entries that are due, and returns the facts that these and the next ones lack rows for.
func (e *Engine) fillAhead(id string) []evaluate.Facts {
	e.mu.RLock()
	defer e.mu.RUnlock()
	f := e.filler(e.residents[id])
	if id == definitions {
		for _, p := range f.project.Processes {
			f.fill(cache.Key{Kind: cache.Definition, ID: p.Definition.Process})
		}
	} else if f.resident != nil && f.resident.Live() {
		if f.fillDue(); len(f.missing) == 0 {
			f.foresee()
		}
		if len(f.missing) > 0 {
			f.process().calm.Store(0)
		}
	}
	return f.missing
}

// foresee looks up the rows that will be needed when an open task is claimed and when a coming task is
// created. With them known, those entries are made at once.
func (f *filler) foresee() {
	var seen []string
	for relation, present := range f.process().plan.Due(&f.resident.Instance) {
		name := relation.Request.Task
		open := present != nil && present.Status == workflow.Open && relation.Request.Action == "claim"
		if relation.Source != dependency.ControlFlow && !open || slices.Contains(seen, name) {
			continue
		}
		seen = append(seen, name)
		def := f.resident.Definition.Task(name)
		task := &workflow.Task{Name: name, Definition: def, Candidates: &def.Candidates, Status: workflow.Open}
		scene := f.resident.taskScene(f.catalog, "", task)
		for _, facts := range scene.Ahead(def.Uses) {
			f.row(facts)
		}
	}
}

// A successor is one request that a relation expects, for the project's rules to evaluate ahead.
type successor struct {
	request  access.Request
	standing decide.Standing
	setting  evaluate.Setting
}

// successors spells out the relations that are due, subject by subject. Only rules that are not plain data
// need this. It is bounded: whoever is left out is evaluated when they ask.
func (e *Engine) successors(id string) (all []successor) {
	const perRelation, perInstance = 256, 4096
	e.mu.RLock()
	defer e.mu.RUnlock()
	ed, r := e.edition.Load(), e.residents[id]
	if r == nil || !r.Live() {
		return nil
	}
	for relation, task := range ed.catalog.byDef[r.Definition].plan.Due(&r.Instance) {
		resource, known := resourceOf(r, relation, task)
		if !known {
			continue
		}
		roles, users := audienceOf(relation.Request.Subjects, task)
		limit := min(len(all)+perRelation, perInstance)
		for subject := range ed.people(roles, users) {
			if len(all) >= limit {
				break
			}
			standing := decide.RecipientStanding(ed.memory.Subject(subject))
			request := access.Request{Subject: subjectOf(subject, standing), Action: access.Action{Name: relation.Request.Action}, Resource: resource}
			all = append(all, successor{request, standing, evaluate.SettingOf(&r.Instance, task)})
		}
	}
	return all
}

func subjectOf(id string, standing decide.Standing) access.Subject {
	if standing.Entry == nil || standing.Entry.Type == "" {
		return access.Subject{Type: access.User, ID: id}
	}
	return access.Subject{Type: standing.Entry.Type, ID: id}
}

// resourceOf returns the resource of a successor request. Its id is empty if any object is meant.
func resourceOf(r *resident, relation *dependency.Relation, task *workflow.Task) (_ access.Resource, known bool) {
	key, known := keyOf(r.ID, relation, task)
	resource := access.Resource{Type: relation.Request.Resource, ID: key.ID, Instance: r.ID}
	switch {
	case key.Kind == cache.Process:
		resource.ID, resource.Instance = r.ID, ""
	case key.Kind == cache.Objects && known:
		resource.ID, known = objectOf(&workflow.Use{Variable: relation.Request.Variable}, r.Variables)
	}
	return resource, known
}

func audienceOf(subjects dependency.Subjects, task *workflow.Task) (roles, users []string) {
	switch {
	case subjects.Candidates:
		return task.Candidates.Roles, task.Candidates.Users
	case subjects.Owner:
		return subjects.Roles, []string{task.Owner()}
	}
	return subjects.Roles, subjects.Users
}
