package engine

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"slices"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/cache"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/internal/input/packed"
	"github.com/forecheck/forecheck/internal/input/wellformed"
	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/workflow"
)

// Perform decides a request and, if it is permitted, records the action, as one atomic step. The same subject
// and id get the first answer again.
func (e *Engine) Perform(ctx context.Context, id string, r access.Request) (access.Decision, error) {
	return e.PerformTimed(ctx, id, r, &Timing{})
}

// PerformTimed is Perform, and also says where the time went.
func (e *Engine) PerformTimed(ctx context.Context, id string, r access.Request, t *Timing) (access.Decision, error) {
	t.began = time.Now()
	var answer *store.Answer
	var decidedBy *Deployment
	o := &Op{answer: store.AnswerKey(r.Subject.ID, id)}
	err := cmp.Or(wellformed.ID("id", id), Normalize(&r))
	if err == nil {
		err = e.SubmitRequest(ctx, &r, o, func(ctx context.Context, b *Batch) (err error) {
			if b.answers[o.answer] == nil {
				decidedBy = b.State.Deployment
			}
			answer, err = b.perform(ctx, id, &r)
			return err
		})
	}
	if err != nil {
		t.Deployment = e.Deployment()
		t.end(&t.Commit)
		return access.Failed(err), err
	}
	t.Deployment, t.Commit = decidedBy, int64(o.committed.Sub(t.began))
	t.Total = t.Commit
	t.end(&t.Revoke)
	return answer.Decision(), nil
}

// Normalize checks a request, and gives it the form that it has after a round trip through the store.
func Normalize(r *access.Request) (err error) {
	if err := wellformed.Request(r); err != nil {
		return err
	}
	for name, properties := range map[string]*access.Properties{
		"subject.properties": &r.Subject.Properties, "action.properties": &r.Action.Properties,
		"resource.properties": &r.Resource.Properties, "context": &r.Context,
	} {
		if *properties, err = packed.Normal(*properties); err != nil {
			return fmt.Errorf("%s %w", name, err)
		}
	}
	return nil
}

func (b *Batch) perform(ctx context.Context, id string, r *access.Request) (*store.Answer, error) {
	key := store.AnswerKey(r.Subject.ID, id)
	if first := b.answers[key]; first != nil {
		if cmp.Or(b.digests[key], RequestDigest(first.Request)) != RequestDigest(*r) {
			return nil, access.Conflict.Errorf("subject %q has used the id %q for another request", r.Subject.ID, id)
		}
		return first, nil
	}
	q, decision, err := b.Decide(ctx, r)
	if err != nil {
		return nil, err
	}
	answer := &store.Answer{ID: id, Request: *r, At: b.Now, Permit: decision.Permit, Reasons: decision.Reasons(), For: decision.For(), Notes: decision.Notes()}
	if r.Resource.IsObject() && r.Resource.Instance == "" {
		answer.Instance = q.Through
	}
	b.answers[key] = answer
	b.Add(store.Change{Answer: answer})
	if record := recordOf(id, r, q); decision.Permit && record != nil {
		b.addEvent(record)
	}
	return answer, nil
}

// RequestDigest is the same for equal requests. It outlasts a purge, so that an old permit is given for no other request.
func RequestDigest(r access.Request) string {
	r.Resource.Properties = r.Resource.AllProperties()
	for _, p := range []*access.Properties{&r.Subject.Properties, &r.Action.Properties, &r.Resource.Properties, &r.Context} {
		if len(*p) == 0 {
			*p = nil
		}
	}
	hash := sha256.New()
	_ = json.MarshalWrite(hash, &r, json.Deterministic(true)) // Normalize has made it plain JSON
	return base64.RawStdEncoding.EncodeToString(hash.Sum(nil))
}

// bearsOn reports whether the batch so far could change the decision on a request.
func (b *Batch) bearsOn(r *access.Request) bool {
	id := cache.KeyOf(&r.Resource).Instance
	switch {
	case b.changesRoles() || b.historic:
		return true
	case id == "" || b.State.Deployment.mayFollow(r):
		return r.Resource.IsObject() && len(b.touched) > 0
	}
	return slices.ContainsFunc(b.Instance(id).Family(), func(member *Instance) bool {
		_, touched := b.touched[member.ID()]
		return touched
	})
}

// recordOf returns the event that a permitted request amounts to. Only a workflow engine's own
// process.started creates an instance, so a start has none, and neither has an action on a business object.
func recordOf(id string, r *access.Request, q *Question) *workflow.Record {
	key := cache.KeyOf(&r.Resource)
	record := &workflow.Record{Event: workflow.Event{ID: id, Instance: key.Instance, TaskID: key.ID, Subject: r.Subject.ID}, Performed: true}
	verb := decide.VerbOf(key.Kind, r.Action.Name)
	if record.Type = performedAs[verb]; record.Type == "" {
		return nil
	}
	record.For = q.Decision.For()
	if record.Type == workflow.TaskAssigned {
		record.Subject, record.By, record.For = r.Recipient(), r.Subject.ID, q.RecipientFor
	}
	if q.Overridden {
		record.Override, record.Waived = decide.OverrideReason(r), q.Waived
	}
	return record
}

var performedAs = map[decide.Verb]workflow.EventType{
	decide.Claim: workflow.TaskClaimed, decide.Complete: workflow.TaskCompleted, decide.Release: workflow.TaskReleased,
	decide.Assign: workflow.TaskAssigned, decide.Delegate: workflow.TaskAssigned,
	decide.Cancel: workflow.ProcessCancelled, decide.Suspend: workflow.ProcessSuspended, decide.Resume: workflow.ProcessResumed,
}
