package engine

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/cache"
	"github.com/forecheck/forecheck/internal/evaluate"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/internal/history"
	"github.com/forecheck/forecheck/workflow"
)

// A Question is a request with all the state that bears on it, taken at one moment. Deciding it needs no lock.
type Question struct {
	decide.Question
	Deployment *Deployment
	// SubjectVersion is the version of the subject's directory entry, or -1 if there is none.
	SubjectVersion int64
	// Through is the instance in which Decide has found the request permitted.
	Through string

	now time.Time
	// people has the directory's entries that the question has looked up. The reference also asks about candidates.
	people    []lookedUp
	alsoAbout []string
	// asOf is set if the directory is to be read as it was when a record arrived.
	asOf *workflow.Record
	// pending must be done, and the state taken again, before it can be decided.
	pending pending
	// scopes has at least one.
	scopes []*scope
	// history has the readings for the request as it is. If one of the sources is permitted, that grants the request.
	history access.Properties
	sources []*Question
	// read returns the readings for another request. It is called only while the state is being taken.
	read func(*access.Request) access.Properties
	// newReadings are those that the cache lacked.
	newReadings []*decide.Entry
	// ownUse is the start of the use under way that asks, if one does. Its own count must not end it.
	ownUse *history.Fact
	// version is the position of the last change that bears on the question.
	version int64
	// cached is set while the cache holds an entry for every scope, and OPA has not run.
	cached bool
	// withoutRules leaves the underlying question out, and forReference has each scope keep the input for plain OPA.
	withoutRules, forReference bool
}

type lookedUp struct {
	id    string
	entry *decide.Subject
}

// person returns the directory's entry for an id, or nil, and makes the answer depend on it.
func (q *Question) person(id string) *decide.Subject {
	for i := 0; i < len(q.people) && i < 4; i++ { // the first may have been given
		if q.people[i].id == id {
			return q.people[i].entry
		}
	}
	entry := q.Deployment.Memory.Subject(id)
	if q.asOf != nil {
		entry = q.Deployment.PersonAt(id, q.asOf)
	}
	if entry != nil {
		q.version = max(q.version, entry.Version)
	}
	q.people = append(q.people, lookedUp{id, entry})
	return entry
}

// intact is person for someone whom the answer rests on, so that it must fail if their entry is damaged.
func (q *Question) intact(id string) *decide.Subject {
	if err := q.Deployment.damageOf(id); err != nil {
		q.pending.add(nil, func(context.Context) error { return err })
	}
	return q.person(id)
}

func newQuestion(r *access.Request, now time.Time) *Question {
	verb := decide.VerbOf(cache.KeyOf(&r.Resource).Kind, r.Action.Name)
	return &Question{Question: decide.Question{Request: *r, Verb: verb, Clock: func() time.Time { return now }}, now: now, cached: true}
}

// gather takes the state for a question whose request is normalized.
func (e *Engine) gather(ctx context.Context, q *Question) error {
	if err := e.damageOf(&q.Request); err != nil {
		return err
	}
	key := cache.KeyOf(&q.Request.Resource)
	anyInstance := key.Kind == cache.Objects && key.Instance == ""
	// The engine's lock is held in begin, and afterwards if the instance is live.
	var state *State
	cacheReadings := func() {
		for _, reading := range q.newReadings {
			e.put(state.Deployment, reading)
		}
		q.newReadings = nil
	}
	begin := func(s *State) {
		state = s
		q.begin(s, anyInstance)
		cacheReadings()
	}
	return e.readInstance(ctx, key.Instance, begin, func(_ *Deployment, in *Instance) {
		if anyInstance {
			return
		}
		defer cacheReadings()
		q.addNamed(state, in, key)
	})
}

// addNamed takes what bears on the question in the instance that it names.
func (q *Question) addNamed(s *State, in *Instance, key cache.Key) {
	q.dependOn(in, key)
	switch key.Kind {
	case cache.Definition:
		q.add(evaluate.DefinitionScene(key.ID, q.Deployment.Definition(key.ID)), &in.Instance, nil, nil)
	case cache.Process:
		q.addWithoutTask(evaluate.ProcessScene(&in.Instance), in)
	case cache.Task:
		q.addTask(s, in, key.ID)
	default:
		for _, task := range in.Active() {
			q.addPermissions(in, task, q.Request.Subject.ID)
		}
		if len(q.scopes) == 0 {
			q.addWithoutTask(evaluate.UnboundScene(), in)
		}
		for i := 0; q.Subject.IsDeputy() && i < len(in.Active()); i++ {
			q.addPrincipalsPermissions(in, in.Active()[i])
		}
	}
}

// begin takes all that bears on the question but the instance that it names.
func (q *Question) begin(s *State, anyInstance bool) {
	q.read = func(r *access.Request) access.Properties { return q.readings(s, r) }
	q.findPeople(s.Deployment)
	if anyInstance {
		q.addEveryInstance(s)
	}
	q.consultHistory(s)
}

func (q *Question) findPeople(d *Deployment) {
	q.Deployment, q.version, q.SubjectVersion = d, d.Position, -1
	subject, recipient := q.person(q.Request.Subject.ID), q.person(q.Request.Recipient())
	q.Subject, q.Recipient = decide.StandingOf(subject, q.Request.Subject.Type), decide.RecipientStanding(recipient)
	if subject != nil {
		q.SubjectVersion = subject.Version
	}
}

func (q *Question) dependOn(in *Instance, key cache.Key) {
	entry := q.Deployment.usable(key)
	q.version = max(q.version, in.version)
	q.cached = q.cached && entry != nil && entry.Answers(&q.Question)
}

func (q *Question) addTask(s *State, in *Instance, id string) {
	task := in.Task(id)
	var override *override
	// A live instance is in memory, so the engine's lock is held and the directory can be read.
	if decide.OverrideReason(&q.Request) != "" && in.Live() && task != nil && q.Subject.HoldsAny(in.Definition().Override) {
		override = q.newOverride(s, in, task)
		q.pending = append(q.pending, override.stranding.pending...)
		q.version = s.Position
		q.alsoAbout = override.candidates
	}
	scope := q.add(q.taskScene(in, id, task), &in.Instance, task, nil)
	scope.override = override
	if mode := q.Deployment.lookaheadOf(in); mode != "" && in.Live() && task != nil && task.Definition != nil && !task.Status.Ended() {
		scope.foresight, scope.table.Outlook = s.Foresight(in), &decide.Outlook{Warn: mode == workflow.WarnOfDeadEnds}
		q.version = max(q.version, scope.foresight.view.asOf)
	}
}

func (q *Question) addWithoutTask(scene evaluate.Scene, in *Instance) {
	if q.Deployment.readsPrincipals(in) {
		scene.Acts = q.Deployment.actsOf(in, q.forReference, &q.pending)
	}
	q.add(scene, &in.Instance, nil, nil)
}

func (q *Question) taskScene(in *Instance, id string, task *workflow.Task) evaluate.Scene {
	return q.Deployment.taskScene(in, id, task, q.forReference, &q.pending)
}

func (q *Question) addPrincipalsPermissions(in *Instance, task *workflow.Task) {
	if slices.Contains(q.Subject.Principals(in.Definition().Process, q.now), task.Owner()) {
		q.addPermissions(in, task, task.Owner())
	}
}

func (q *Question) addPermissions(in *Instance, task *workflow.Task, owner string) {
	r := &q.Request
	if task.Owner() != owner {
		return
	}
	for permission, object := range in.Permissions(task) {
		if target := (decide.Target{Action: permission.Action, Resource: permission.Resource, ID: object}); target.Covers(r) {
			q.add(q.taskScene(in, task.ID, task).Using(permission), &in.Instance, task, permission)
		}
	}
}

// addEveryInstance gathers the scopes for a business object when no instance is named: the subject's tasks that use
// it, or else no instance at all; every live instance, if an allow rule asks about one; and the tasks of principals.
func (q *Question) addEveryInstance(s *State) {
	q.version = s.Position
	q.addOwned(s, []string{q.Request.Subject.ID}, func(in *Instance, task *workflow.Task) { q.addPermissions(in, task, q.Request.Subject.ID) })
	covered := map[string]bool{}
	for _, scope := range q.scopes {
		covered[scope.instance] = true
	}
	if len(q.scopes) == 0 {
		q.add(evaluate.UnboundScene(), workflow.NewInstance(""), nil, nil)
	}
	if q.Deployment.Rules.Data().MayGrantInInstance(q.ForRules(""), q.Subject) {
		q.addAllowing(s, covered)
	}
	q.addOwned(s, q.Subject.Principals("", q.now), q.addPrincipalsPermissions)
}

// addOwned calls add for each task of some owners, and sorts the scopes that this adds.
func (q *Question) addOwned(s *State, owners []string, add func(*Instance, *workflow.Task)) {
	first := len(q.scopes)
	for _, owner := range owners {
		for task, in := range s.Worklists.Owned(owner) {
			before := len(q.scopes)
			add(in, task)
			if len(q.scopes) > before {
				q.dependOn(in, cache.Key{Kind: cache.Objects, Instance: in.ID()})
			}
		}
	}
	slices.SortStableFunc(q.scopes[first:], func(a, b *scope) int {
		return cmp.Or(cmp.Compare(a.instance, b.instance), a.table.Since.Compare(b.table.Since), cmp.Compare(a.task.ID, b.task.ID))
	})
}

func (q *Question) addAllowing(s *State, covered map[string]bool) {
	q.cached = false
	d, before := q.Deployment, len(q.scopes)
	for id, in := range s.Instances {
		if in.Live() && !covered[id] && (q.forReference || d.readsPrincipals(in) || d.Rules.MayAllow(q.ForRules(id), q.Subject, new(d.settingOf(&in.Instance, nil, d.Memory.Subject)))) {
			q.addWithoutTask(evaluate.UnboundScene(), in)
		}
	}
	slices.SortFunc(q.scopes[before:], func(a, b *scope) int { return cmp.Compare(a.instance, b.instance) })
}

// named returns the request as it would be with the instance named.
func (q *Question) named(instance string) *access.Request {
	if !q.Request.Resource.IsObject() || q.Request.Resource.Instance == instance {
		return &q.Request
	}
	named := q.Request
	named.Resource.Instance = instance
	return &named
}

// ForRules returns the request as the project's rules see it in an instance: with its resource's stored properties.
// Event sets must not be read with it, since a perform joins them as it was sent.
func (q *Question) ForRules(instance string) *access.Request {
	return q.Deployment.Project.Resources.Complete(q.named(instance))
}

// Decide puts the question to the one decision function, with OPA at hand for what the cache could not tell.
func (q *Question) Decide(ctx context.Context) (access.Decision, error) {
	if q.pending != nil {
		return access.Decision{}, q.runPending(ctx)
	}
	if len(q.scopes)+len(q.sources) > 1 { // the limit is for the decision, however many instances it has to try
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeoutCause(ctx, evaluate.RuleTimeout, evaluate.ErrTooSlow)
		defer cancel()
	}
	var failure error
	for _, source := range q.sources {
		decision, err := source.Decide(ctx)
		if errors.Is(err, decide.ErrMiss) {
			return access.Decision{}, err
		}
		q.Follows, failure = q.Follows || decision.Permit, cmp.Or(failure, err)
	}
	scopes := make([]decide.Scope, len(q.scopes))
	for i, s := range q.scopes {
		scopes[i] = s.in(ctx)
	}
	err := q.Question.Decide(scopes)
	decision := q.Decision
	decision.Cached = q.cached
	if decision.Permit {
		q.Through = q.scopes[q.Granted].instance
		return decision, nil
	}
	if errors.Is(err, decide.ErrMiss) {
		return decision, err
	}
	return decision, cmp.Or(failure, err)
}

// runPending returns [ErrAskAgain] unless it fails.
func (q *Question) runPending(ctx context.Context) error {
	if !evaluate.MayRunOPA(ctx) {
		return decide.ErrMiss
	}
	instance := cache.KeyOf(&q.Request.Resource).Instance
	return cmp.Or(q.Deployment.slow.guard(ctx, instance, &q.Request, q.pending.run), ErrAskAgain)
}

// Topics returns what a permit rests on. Of its scopes, only the one that permits it matters.
func (q *Question) Topics() []Topic {
	var topics []Topic
	for _, person := range q.people {
		if person.id != "" {
			topics = append(topics, Topic{Subject: person.id})
		}
	}
	if q.Through != "" {
		topics = append(topics, Topic{Instance: q.Through})
	}
	for _, set := range q.Deployment.ReadSets {
		topics = append(topics, Topic{Group: q.Deployment.History.KeyOf(set, new(history.RequestFact(q.named(q.Through))))})
	}
	for _, source := range q.sources {
		topics = append(topics, source.Topics()...)
	}
	return topics
}
