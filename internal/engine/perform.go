package engine

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"slices"

	"github.com/go-json-experiment/json"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/cache"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/internal/input/wellformed"
	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/workflow"
)

// An UndecidedError says that deciding failed, so that a perform was denied and nothing was recorded.
type UndecidedError struct{ error }

// Unwrap returns the cause.
func (e UndecidedError) Unwrap() error { return e.error }

// Perform decides a request and, if it is permitted, records the action, as one atomic step. The same subject
// and id get the first answer again.
func (e *Engine) Perform(ctx context.Context, id string, r access.Request) (access.Decision, error) {
	if err := cmp.Or(wellformed.ID("id", id), prepareRequest(&r)); err != nil {
		return access.Failed(err), err
	}
	ctx = e.Warm(ctx, r)
	var answer *store.Answer
	o := &op{answer: store.AnswerKey(r.Subject.ID, id), plan: func(b *batch) (err error) {
		answer, err = b.perform(ctx, id, &r)
		return err
	}}
	if err := e.submitRequest(ctx, &r, o); err != nil {
		return access.Failed(err), err
	}
	return answer.Decision(), nil
}

// submitRequest submits an op whose plan decides a request.
func (e *Engine) submitRequest(ctx context.Context, r *access.Request, o *op) error {
	if instance := cache.KeyOf(&r.Resource).Instance; instance != "" {
		o.instances = []string{instance}
	}
	if e.needsEveryInstance(r) { // the writer loads them, so it cannot be the one to wait
		if err := e.complete(ctx); err != nil {
			return err
		}
	}
	return e.submit(ctx, o)
}

// prepareRequest gives the request the form that it has after a round trip through the store.
func prepareRequest(r *access.Request) (err error) {
	if err := wellformed.Request(r); err != nil {
		return err
	}
	for name, properties := range map[string]*access.Properties{
		"subject.properties": &r.Subject.Properties, "action.properties": &r.Action.Properties,
		"resource.properties": &r.Resource.Properties, "context": &r.Context,
	} {
		if *properties, err = properties.Clone(); err != nil {
			return fmt.Errorf("%s %w", name, err)
		}
	}
	return nil
}

func (b *batch) perform(ctx context.Context, id string, r *access.Request) (*store.Answer, error) {
	key := store.AnswerKey(r.Subject.ID, id)
	if first := b.answers[key]; first != nil {
		if cmp.Or(b.digests[key], digestOf(first.Request)) != digestOf(*r) {
			return nil, access.Conflict.Errorf("subject %q has used the id %q for another request", r.Subject.ID, id)
		}
		return first, nil
	}
	q, decision, err := b.decide(ctx, r)
	if err != nil {
		return nil, err
	}
	answer := &store.Answer{ID: id, Request: *r, At: b.now, Permit: decision.Permit, Reasons: decision.Reasons(), Notes: decision.Notes()}
	if r.Resource.IsObject() && r.Resource.Instance == "" {
		answer.Instance = q.through
	}
	b.answers[key] = answer
	b.add(store.Change{Answer: answer})
	fact, _ := factOf(&b.Changes[len(b.Changes)-1])
	b.noteFact(fact)
	if record := recordOf(id, r, q.overridden); decision.Permit && record != nil {
		b.addEvent(record)
	}
	return answer, nil
}

// decide decides a request on all that comes before it in the log.
func (b *batch) decide(ctx context.Context, r *access.Request) (q *question, decision access.Decision, err error) {
	if b.tick(); b.bearsOn(r) {
		return nil, decision, errNextBatch
	}
	if q, err = b.engine.ask(ctx, r, b.now); err == nil { // the time from which it will count
		decision, err = q.decide(ctx, memoized)
	}
	if err != nil {
		return nil, decision, UndecidedError{err}
	}
	return q, met(ctx, decision), nil
}

// digestOf is the same for equal requests. It outlasts a purge, so that an old permit is given for no other request.
func digestOf(r access.Request) string {
	r.Resource.Properties = r.Resource.AllProperties()
	for _, p := range []*access.Properties{&r.Subject.Properties, &r.Action.Properties, &r.Resource.Properties, &r.Context} {
		if len(*p) == 0 {
			*p = nil
		}
	}
	hash := sha256.New()
	_ = json.MarshalWrite(hash, &r, json.Deterministic(true)) // prepareRequest has made it plain JSON
	return base64.RawStdEncoding.EncodeToString(hash.Sum(nil))
}

// bearsOn reports whether the batch so far could change the decision on a request.
func (b *batch) bearsOn(r *access.Request) bool {
	id := cache.KeyOf(&r.Resource).Instance
	switch {
	case len(b.subjects) > 0 || b.historic || b.ticked:
		return true
	case id == "" || b.engine.edition.Load().mayFollow(r):
		return r.Resource.IsObject() && len(b.touched) > 0
	}
	return slices.ContainsFunc(b.instance(id).members(), func(member *resident) bool {
		_, touched := b.touched[member.ID]
		return touched
	})
}

// recordOf returns the event that a permitted request amounts to. Only a workflow engine's own
// process.started creates an instance, so a start has none, and neither has an action on a business object.
func recordOf(id string, r *access.Request, overridden bool) *workflow.Record {
	key := cache.KeyOf(&r.Resource)
	record := &workflow.Record{Event: workflow.Event{ID: id, Instance: key.Instance, TaskID: key.ID, Subject: r.Subject.ID}, Performed: true}
	verb := decide.VerbOf(key.Kind, r.Action.Name)
	if record.Type = performedAs[verb]; record.Type == "" {
		return nil
	}
	if record.Type == workflow.TaskAssigned {
		record.Subject, record.By = r.Recipient(), r.Subject.ID
	}
	if overridden {
		record.Override = overrideReason(r)
	}
	return record
}

var performedAs = map[decide.Verb]workflow.EventType{
	decide.Claim: workflow.TaskClaimed, decide.Complete: workflow.TaskCompleted, decide.Release: workflow.TaskReleased,
	decide.Assign: workflow.TaskAssigned, decide.Delegate: workflow.TaskAssigned,
	decide.Cancel: workflow.ProcessCancelled, decide.Suspend: workflow.ProcessSuspended, decide.Resume: workflow.ProcessResumed,
}
