package engine

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/workflow"
)

// planTime is the time after which a commit takes no more ops, so that no queue of large ones holds the store's lock.
const planTime = 100 * time.Millisecond

// ErrNextBatch is returned by a plan that must see the effect of what is in the batch already.
var ErrNextBatch = errors.New("the op must wait for the next batch")

// A Batch is one commit in the making. Plans run on the writer, so they can read State without a lock.
type Batch struct {
	store.Batch
	// State is as it was before the batch.
	State *State
	Now   time.Time
	// Closed is set by a plan that no other may follow.
	Closed bool

	engine *Engine
	head   *store.Head
	// loaded has the instances that the ops need and that are not in memory. The other three have the earlier
	// changes that the ops asked for, and those that they have added.
	loaded   map[string]*Instance
	answers  map[string]*store.Answer
	digests  map[string]string           // of the requests whose answers were purged
	business map[string]*workflow.Record // nil for one that was purged

	// What the ops so far have added.
	events     map[eventKey]*workflow.Event
	touched    map[string]touch
	subjects   []string
	deployment *Deployment
	// historic is set if the history will read one of the changes.
	historic, ticked bool
}

func (w *writer) planBatch(ctx context.Context, head *store.Head, ops []*Op) (*Batch, error) {
	b := &Batch{State: &w.state, Now: w.Options.Clock().UTC(), engine: w.Engine, head: head}
	if err := w.fetchIntact(ctx, b, ops); err != nil {
		return nil, err
	}
	began := time.Now()
	for i, o := range ops {
		o.err = cmp.Or(o.ctx.Err(), o.damage)
		switch {
		case o.err != nil:
		case o.amend != nil:
			o.err = o.amend(head)
			b.Amended = b.Amended || o.err == nil
		case o.Plan == nil:
		case b.Closed || i > 0 && time.Since(began) > planTime:
			o.err = ErrNextBatch
		default:
			o.err = o.Plan(b)
		}
	}
	b.markLiveInstances()
	b.Amended = w.Node.Prune(head) || b.Amended
	return b, nil
}

// fetch reads what the ops need of the store.
func (w *writer) fetch(ctx context.Context, b *Batch, ops []*Op) (err error) {
	var instances []string
	for _, o := range ops {
		instances = append(instances, o.Instances...)
	}
	b.events, b.touched = make(map[eventKey]*workflow.Event, len(instances)), make(map[string]touch, len(instances))
	b.loaded, err = w.loadAbsent(ctx, instances)
	if err != nil {
		return err
	}
	return b.findEarlier(ctx, ops)
}

// findEarlier reads the performs and business events that the ops may be repeats of.
func (b *Batch) findEarlier(ctx context.Context, ops []*Op) error {
	var answers, business []string
	for _, o := range ops {
		business = append(business, o.business...)
		if o.answer != "" {
			answers = append(answers, o.answer)
		}
	}
	if answers == nil && business == nil {
		return nil
	}
	b.answers, b.digests, b.business = map[string]*store.Answer{}, map[string]string{}, map[string]*workflow.Record{}
	found, err := b.engine.Store.Find(ctx, store.Answers, answers, b.head.Position)
	if err != nil {
		return err
	}
	for _, change := range found {
		if purged := change.Tombstone; purged != nil {
			b.digests[purged.Key] = purged.Request
			b.answers[purged.Key] = &store.Answer{
				Permit: purged.Permit, Notes: access.Notes{Obligations: purged.Obligations},
				Reasons: []access.Reason{{Code: "purged", Message: "it was denied, and why has been purged"}},
			}
		} else {
			b.answers[store.AnswerKey(change.Answer.Request.Subject.ID, change.Answer.ID)] = change.Answer
		}
	}
	found, err = b.engine.Store.Find(ctx, store.Business, business, b.head.Position)
	for _, change := range found {
		if change.Tombstone != nil {
			b.business[change.Tombstone.Key] = nil
		} else {
			b.business[store.BusinessKey(&change.Business.Event)] = change.Business
		}
	}
	return err
}

// Add appends a change, and returns its position.
func (b *Batch) Add(change store.Change) int64 {
	change.Position = b.head.Position + int64(len(b.Changes)) + 1
	if record := cmp.Or(change.Event, change.Business); record != nil {
		record.Position = change.Position
	}
	if change.Subject != nil {
		b.subjects = append(b.subjects, change.Subject.ID)
	}
	if change.Substitution != nil {
		b.subjects = append(b.subjects, change.Substitution.Deputy)
	}
	b.Changes = append(b.Changes, change)
	if h := b.State.Deployment.History; h != nil && !b.historic {
		b.historic = h.ReadsChange(&b.Changes[len(b.Changes)-1])
	}
	return change.Position
}

// Instance returns an instance that one of the ops has named, as it was before the batch.
func (b *Batch) Instance(id string) *Instance { return cmp.Or(b.State.Instances[id], b.loaded[id]) }

// SetLive changes the store's list of what a restart must load.
func (b *Batch) SetLive(key string, live bool) {
	if b.Live == nil {
		b.Live = map[string]bool{}
	}
	b.Live[key] = live
}

func (b *Batch) markLiveInstances() {
	for id, t := range b.touched {
		if !t.started && !t.ended {
			continue
		}
		in := b.Instance(id)
		ended := t.ended || in.Status().Ended() || in.Start() == nil && slices.ContainsFunc(in.Waiting(), EndsProcess)
		if live := (t.started || in.Start() != nil) && !ended; live != in.Live() {
			b.SetLive(id, live)
		}
	}
}

// tick adds a change that says the time, if an event rule's effect has to start or end first.
func (b *Batch) tick() {
	if !b.ticked && b.State.Deployment.timerDue(func() time.Time { return b.Now }) {
		b.Add(store.Change{Tick: &store.Tick{At: b.Now}})
		b.ticked = true
	}
}

// changesRoles reports whether the batch so far may change who holds which role.
func (b *Batch) changesRoles() bool {
	b.tick()
	return len(b.subjects) > 0 || b.ticked
}
