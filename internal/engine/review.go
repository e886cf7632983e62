package engine

import (
	"cmp"
	"context"
	"math"
	"slices"
	"sync/atomic"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/evaluate"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/workflow"
)

// A review goes through the records of a family in order, and lists its acts. It judges each act that a quorum may
// count or that may be a deputy's, by asking the decision function as things stood just before it.
//
// A review never changes once it is done. The next one reuses its judgements, as far as the steps are the same.
type review struct {
	deployment   *Deployment
	forReference bool
	// records is how many it has gone through.
	records    int
	acts       *evaluate.Acts
	steps      []*workflow.Record
	judgements map[*workflow.Record]judgement
	// failure is set if it could not judge some act. Its acts must then not be used for an answer.
	failure error

	// While it is under way, earlier is a review with the same steps so far, and budget is how many acts it may still judge.
	earlier *review
	budget  int
}

// A judgement says whether someone might hold a task, and for whom.
type judgement struct {
	permit    bool
	principal string
	// noCandidate is set on a refusal to which no duty adds.
	noCandidate bool
}

// reviews has the last review of a family, the last one that the reference has judged, and the last look ahead.
type reviews struct {
	quick, reference atomic.Pointer[review]
	foresight        atomic.Pointer[Foresight]
}

// reviewedWith returns the instances that an instance's duties can reach, their reviews, and how many records they have.
func (d *Deployment) reviewedWith(in *Instance) (members []*Instance, kept *reviews, records int) {
	if d.foldsOf(in) != nil {
		return in.family.members, &in.family.reviews, in.family.records
	}
	return []*Instance{in}, &in.reviews, in.Len()
}

// A reviewKey names the records of an instance's family, by how many they are and by the position of the last.
type reviewKey struct {
	instance     string
	records      int
	position     int64
	forReference bool
}

func reviewKeyOf(in *Instance, records []*workflow.Record, forReference bool) reviewKey {
	key := reviewKey{instance: in.ID(), records: len(records), forReference: forReference}
	for _, r := range records {
		key.position = max(key.position, r.Position)
	}
	return key
}

// judgedUnderLock is how many acts a review judges while the engine's lock is held. It leaves more for later.
const judgedUnderLock = 16

// isReviewed reports whether the duties in an instance need its family's acts, and not only its tallies.
func (d *Deployment) isReviewed(in *Instance) bool {
	if folds := d.foldsOf(in); folds != nil && (in.family.hasDeputy || d.catalog.needsActs && folds.Follows(evaluate.NeedsActs)) {
		return true
	}
	return in.hasDeputy || d.catalog.needsActs && in.Start() != nil && evaluate.NeedsActs(in.Definition())
}

// bearsOnActs reports whether a change could alter the acts of its family, or their order.
func bearsOnActs(change *workflow.Change) bool {
	return change.Late || slices.ContainsFunc(change.Records, func(r *workflow.Record) bool {
		return r.Type != workflow.TaskCreated && r.Type != workflow.ProcessUpdated
	})
}

// actsOf returns the acts in an instance's family, or nil if no duty needs them. The caller holds the engine's lock.
func (d *Deployment) actsOf(in *Instance, forReference bool, later *pending) *evaluate.Acts {
	if !d.isReviewed(in) {
		return nil
	}
	members, kept, size := d.reviewedWith(in)
	last := &kept.quick
	if forReference {
		last = &kept.reference
	}
	v := last.Load()
	if v == nil || v.deployment != d || v.records != size {
		v = &review{deployment: d, forReference: forReference, earlier: v, budget: judgedUnderLock}
		v.run(withoutOPA, recordsOf(members), nil)
		last.Store(v)
	}
	if v.failure != nil && !later.has(v) {
		records := recordsOf(members)
		key, idle := reviewKeyOf(in, records, forReference), !in.FamilyIsLive()
		if done, found := d.idleReviews.Peek(key); found {
			d.idleReviews.Remove(key)
			last.Store(done)
			return done.acts
		}
		later.add(v, func(ctx context.Context) error {
			next := &review{deployment: d, forReference: forReference, earlier: last.Load(), budget: math.MaxInt}
			next.run(ctx, records, nil)
			last.Store(next)
			if idle && next.failure == nil {
				d.idleReviews.Add(key, next)
			}
			return next.failure
		})
	}
	return v.acts
}

func recordsOf(instances []*Instance) (records []*workflow.Record) {
	for _, in := range instances {
		records = slices.AppendSeq(slices.Grow(records, in.Len()), in.Records())
	}
	return records
}

// Retrace folds the records of some families again, and shows visit each step with what came before it. It needs no lock.
// It returns the instances as they are in the end, and their acts if any duty could need those.
func (d *Deployment) Retrace(ctx context.Context, records []*workflow.Record, visit func(Past)) ([]*workflow.Instance, *evaluate.Acts, error) {
	if !d.catalog.needsActs && !slices.ContainsFunc(records, d.directory.mayBeOfDeputy) {
		return workflow.Walk(d.DefinitionFor, records, func(step workflow.Step) {
			if !step.TooLate() {
				visit(Past{Step: step})
			}
		}), nil, nil
	}
	v := &review{deployment: d, budget: math.MaxInt}
	instances := v.run(ctx, records, visit)
	return instances, v.acts, v.failure
}

func (v *review) run(ctx context.Context, records []*workflow.Record, visit func(Past)) []*workflow.Instance {
	d := v.deployment
	v.records, v.acts, v.judgements = len(records), evaluate.NewActs(d.catalog.conditions), map[*workflow.Record]judgement{}
	v.steps = make([]*workflow.Record, 0, len(records))
	instances := workflow.Walk(d.DefinitionFor, records, func(step workflow.Step) {
		if e, n := v.earlier, len(v.steps); e != nil && (e.deployment != d || n == len(e.steps) || e.steps[n] != step.Record) {
			v.earlier = nil
		}
		v.steps = append(v.steps, step.Record)
		if visit != nil && !step.TooLate() && v.failure == nil {
			visit(Past{Step: step, acts: v.acts})
		}
		v.acts.Add(&step, v.actIn(ctx, &step))
	})
	v.earlier = nil
	return instances
}

// actIn returns nil unless the step is an act.
func (v *review) actIn(ctx context.Context, step *workflow.Step) *evaluate.Act {
	id, isAct := evaluate.ActorOf(step)
	if !isAct {
		return nil
	}
	if id == "" {
		return &evaluate.Act{}
	}
	d, r := v.deployment, step.Record
	act, principal := &evaluate.Act{People: []evaluate.Person{v.person(id, r)}}, r.For
	if r.Subject == "" {
		principal = v.acts.Of(r.Instance, r.TaskID).For()
	}
	if step.Before != nil && !step.TooLate() && step.Before.Definition != nil {
		mayCount := step.After.Status == workflow.Completed && d.catalog.isInQuorum(step.Instance.Definition(), step.Before.Definition)
		if mayCount || !r.Performed && d.directory.mayBeOfDeputy(r) {
			j := v.judgement(ctx, step, act.People[0], principal)
			act.Counts, act.NoCandidate, principal = j.permit, j.noCandidate, cmp.Or(principal, j.principal)
		}
	}
	if principal != "" {
		act.People = append(act.People, v.person(principal, r))
	}
	return act
}

func (v *review) person(id string, r *workflow.Record) evaluate.Person {
	v.failure = cmp.Or(v.failure, v.deployment.damageOf(id))
	return evaluate.Person{ID: id, Entry: v.deployment.PersonAt(id, r)}
}

// judgement reuses an earlier one, or judges an act if all before it could be.
func (v *review) judgement(ctx context.Context, step *workflow.Step, actor evaluate.Person, principal string) (j judgement) {
	known := false
	if v.earlier != nil {
		j, known = v.earlier.judgements[step.Record]
	}
	switch {
	case v.failure != nil || known:
	case v.budget == 0:
		v.failure = decide.ErrMiss
	default:
		v.budget--
		j, v.failure = v.judge(ctx, step, actor, principal)
	}
	if v.failure == nil {
		v.judgements[step.Record] = j
	}
	return j
}

// judge asks whether someone might hold the task of a step. A perform says for whom it was, and so does the claim
// before a completion that names nobody. Such an act can be through nobody else.
func (v *review) judge(ctx context.Context, step *workflow.Step, actor evaluate.Person, principal string) (judgement, error) {
	principals := new(decide.RecipientStanding(actor.Entry)).Principals(step.Instance.Definition().Process, step.Record.At())
	ways, settled := []string{""}, step.Record.Performed || step.Record.Subject == ""
	switch owner := step.Before.Owner(); {
	case slices.Contains(principals, principal):
		ways = []string{principal}
	case !settled && step.After.Status == workflow.Completed && slices.Contains(principals, owner):
		ways = []string{owner, ""}
	}
	noCandidate := true
	for _, onlyFor := range ways {
		request := access.Request{Subject: access.Subject{ID: actor.ID}, Resource: access.Resource{Type: access.Task, ID: step.Before.ID, Instance: step.Instance.ID()}}
		q := v.deployment.AskAbout(ctx, Past{Step: *step, Request: request, Subject: actor.Entry, acts: v.acts, judging: true, forReference: v.forReference})
		q.OnlyFor = onlyFor
		decide := q.Decide
		if v.forReference {
			decide = q.decideByReference
		}
		decision, err := decide(ctx)
		if err == nil && settled && decision.For() != onlyFor {
			break
		}
		if err != nil || decision.Permit {
			return judgement{permit: decision.Permit, principal: decision.For()}, err
		}
		noCandidate = !slices.ContainsFunc(decision.Reasons(), isOfDuty)
	}
	return judgement{noCandidate: noCandidate}, nil
}

func isOfDuty(reason access.Reason) bool {
	return decide.IsViolation(reason.Code) || reason.Code == "incomplete"
}
