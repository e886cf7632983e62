package engine

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/cache"
	"github.com/forecheck/forecheck/internal/evaluate"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/internal/history"
	"github.com/forecheck/forecheck/workflow"
)

// A question is a request with all the state that bears on it, taken at one moment. Deciding it needs no lock.
type question struct {
	engine  *Engine
	edition *edition
	request *access.Request
	verb    decide.Verb
	// own is the start of the use under way that asks, if one does.
	own *history.Fact

	standing, recipient decide.Standing
	// grounds are the ways in which it might be granted. There is at least one, and the first gives the
	// reasons for a deny.
	grounds []ground
	// history is the readings for the request as it is. If one of the sources is permitted, that grants it.
	history access.Properties
	sources []*question
	// entered is set if the memory held an entry for every ground.
	entered bool
	// version is the position of the last change that bears on it.
	version int64
	// subjectVersion is that of the subject's entry, or -1.
	subjectVersion int64
	now            time.Time

	// Set by decide.
	evaluated  bool   // OPA ran
	overridden bool   // it is permitted only as an override
	through    string // the instance of the ground that permits it
}

// A ground is one task, process or definition through which a request might be granted.
type ground struct {
	instance string // to be named in the request, if it names none
	task     string // its id, if it is one
	table    decide.Table
	facts    evaluate.Facts
	setting  evaluate.Setting

	// For assigning and delegating.
	recipient evaluate.Facts
	override  []string         // the roles that may override, if the subject has one and asks to
	holders   []evaluate.Facts // of the task's candidates, for an override
}

// ask gathers the state for a normalized request.
func (e *Engine) ask(ctx context.Context, r *access.Request, now time.Time) (*question, error) {
	return e.askDuring(ctx, nil, r, now)
}

// askDuring is ask for the request of a use under way, which its own count must not end.
func (e *Engine) askDuring(ctx context.Context, own *history.Fact, r *access.Request, now time.Time) (*question, error) {
	key := cache.KeyOf(&r.Resource)
	q := &question{engine: e, request: r, own: own, verb: decide.VerbOf(key.Kind, r.Action.Name), entered: true, now: now}
	begin := func(ed *edition) {
		q.edition, q.version = ed, ed.position
		entry := q.subject(r.Subject.ID)
		if q.standing, q.subjectVersion = decide.StandingOf(entry, r.Subject.Type), -1; entry != nil {
			q.subjectVersion = entry.Version
		}
		q.recipient = decide.RecipientStanding(q.subject(r.Recipient()))
		if key.Kind == cache.Objects && key.Instance == "" {
			q.inAnyInstance()
		}
		q.consultHistory()
	}
	return q, e.view(ctx, key.Instance, begin, func(ed *edition, in *resident) {
		if key.Kind == cache.Objects && key.Instance == "" {
			return
		}
		q.depend(in, key)
		switch key.Kind {
		case cache.Definition:
			q.add(evaluate.DefinitionScene(key.ID, ed.definition(key.ID)), in, nil)
		case cache.Process:
			q.add(evaluate.ProcessScene(&in.Instance), in, nil)
		case cache.Task:
			q.addTask(in, key.ID)
		default:
			for _, task := range in.Active {
				q.addUses(in, task)
			}
			if len(q.grounds) == 0 {
				q.add(evaluate.UnboundScene(), in, nil)
			}
		}
	})
}

func (q *question) subject(id string) *decide.Subject {
	entry := q.edition.memory.Subject(id)
	if entry != nil {
		q.version = max(q.version, entry.Version)
	}
	return entry
}

func (q *question) depend(in *resident, key cache.Key) {
	q.version = max(q.version, in.version)
	q.entered = q.entered && q.verb != decide.Other && q.edition.memory.Entry(key) != nil
}

func (q *question) add(scene evaluate.Scene, in *resident, task *workflow.Task) *ground {
	q.grounds = append(q.grounds, ground{
		instance: in.ID, table: scene.Table(), facts: scene.Facts(q.request.Subject.ID), setting: evaluate.SettingOf(&in.Instance, task),
	})
	q.grounds[len(q.grounds)-1].setting.History = q.history // an instance that the request names is added after the readings
	return &q.grounds[len(q.grounds)-1]
}

func (q *question) addTask(in *resident, id string) {
	task := in.Task(id)
	scene := in.taskScene(q.edition.catalog, id, task)
	g := q.add(scene, in, task)
	if to := q.request.Recipient(); to != "" {
		g.recipient = scene.Facts(to)
	}
	// A live instance is resident, so the engine's lock is held and the directory can be read.
	if overrideReason(q.request) != "" && in.Live() && task != nil && q.standing.HoldsAny(in.Definition.Override) {
		g.override, g.holders = in.Definition.Override, q.edition.holders(&scene, task)
		q.version = q.engine.position
	}
}

func (q *question) addUses(in *resident, task *workflow.Task) {
	r := q.request
	if task.Owner() != r.Subject.ID {
		return
	}
	for _, use := range usesOf(task) {
		object, set := objectOf(&use, in.Variables)
		if set && use.Action == r.Action.Name && use.Resource == r.Resource.Type && (object == "" || object == r.Resource.ID) {
			q.add(in.taskScene(q.edition.catalog, task.ID, task).Using(&use), in, task).task = task.ID
		}
	}
}

// inAnyInstance gathers the grounds for a business object when no instance is named: the subject's tasks that
// use it, or else no instance at all; and every live instance, if an allow rule asks about one.
func (q *question) inAnyInstance() {
	q.version = q.engine.position
	objects := func(in *resident) cache.Key { return cache.Key{Kind: cache.Objects, Instance: in.ID} }
	covered := map[*resident]bool{}
	for task, in := range q.engine.worklists.owned(q.request.Subject.ID) {
		before := len(q.grounds)
		if q.addUses(in, task); len(q.grounds) > before {
			covered[in] = true
			q.depend(in, objects(in))
		}
	}
	slices.SortStableFunc(q.grounds, func(a, b ground) int {
		return cmp.Or(cmp.Compare(a.instance, b.instance), a.table.Since.Compare(b.table.Since), cmp.Compare(a.task, b.task))
	})
	if len(q.grounds) == 0 {
		q.add(evaluate.UnboundScene(), &resident{}, nil)
	}
	if !q.edition.rules.Data().MayGrantInInstance(q.ruled(""), q.standing) {
		return
	}
	q.entered = false
	for _, in := range q.engine.residents {
		if in.Live() && !covered[in] && q.edition.rules.MayAllow(q.ruled(in.ID), q.standing, new(evaluate.SettingOf(&in.Instance, nil))) {
			q.add(evaluate.UnboundScene(), in, nil)
		}
	}
}

// named returns the request as it would be with the instance named.
func (q *question) named(instance string) *access.Request {
	if !q.request.Resource.IsObject() || q.request.Resource.Instance == instance {
		return q.request
	}
	named := *q.request
	named.Resource.Instance = instance
	return &named
}
