package engine

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/workflow"
)

const (
	// queuedOps is how many writes may wait. Further writers block, which is their back-pressure.
	queuedOps = 1024
	// groupSize is the number of instances after which a commit takes no more ops.
	groupSize    = 4096
	writeTimeout = 30 * time.Second
	// planTime is the time after which a commit takes no more ops, so that slow rules cannot hold the lock.
	planTime = time.Second
)

// An op is one caller's write.
type op struct {
	// instances, answer and business name what plan needs to have at hand.
	instances []string
	answer    string
	business  []string
	// plan adds the op's changes to the batch: all of them, or none if it fails. It may be nil.
	plan func(*batch) error
	// amend changes the head, or leaves it alone if it fails. It may be nil.
	amend func(*store.Head) error

	ctx context.Context
	err error
	// position is how far the log had come when the op was done.
	position int64
	done     chan error
}

// errNextBatch is returned by a plan that must see the effect of what is in the batch already.
var errNextBatch = errors.New("the op must wait for the next batch")

// A batch is one commit in the making.
type batch struct {
	store.Batch
	engine *Engine
	head   *store.Head
	now    time.Time
	// loaded has the instances that the ops need and that are not resident.
	loaded   map[string]*resident
	answers  map[string]*store.Answer
	digests  map[string]string           // of the requests whose answers were purged
	business map[string]*workflow.Record // nil for one that was purged

	// What the ops so far have added.
	events   map[eventKey]*workflow.Event
	touched  map[string]touch
	subjects []string
	edition  *edition
	// uses has those that have started, been renewed, revoked or ended, as they are afterwards.
	uses map[string]*store.Use
	// historic is set if the history will read one of the changes, and closed if no op may follow.
	historic, ticked, closed bool
}

func (b *batch) add(change store.Change) {
	change.Position = b.head.Position + int64(len(b.Changes)) + 1
	if record := cmp.Or(change.Event, change.Business); record != nil {
		record.Position = change.Position
	}
	b.Changes = append(b.Changes, change)
}

func (b *batch) instance(id string) *resident {
	if r := b.engine.residents[id]; r != nil {
		return r
	}
	return b.loaded[id]
}

// submit hands an op to the writer and waits until it is durable and nothing that it outdates can be served.
// After an error that is not a refusal, the op may or may not have taken effect.
func (e *Engine) submit(ctx context.Context, o *op) error {
	o.ctx, o.done = ctx, make(chan error, 1)
	select {
	case e.ops <- o:
	case <-ctx.Done():
		return ctx.Err()
	case <-e.ctx.Done():
		return ErrClosed
	}
	select {
	case err := <-o.done:
		if o.plan == nil {
			return err
		}
		// A repeat waits too: whoever sent it first may have crashed before the revocation was through.
		return cmp.Or(e.awaitChange(ctx, o.position), err)
	case <-ctx.Done():
		return ctx.Err()
	case <-e.ctx.Done():
		return ErrClosed
	}
}

// write is the writer. Ops that arrive during one commit share the next.
func (e *Engine) write() {
	var ops []*op
	for e.ctx.Err() == nil {
		if len(ops) == 0 {
			select {
			case o := <-e.ops:
				ops = append(ops, o)
			case <-e.ctx.Done():
				return
			}
		}
		for size := len(ops); size < groupSize && len(e.ops) > 0; {
			ops = append(ops, <-e.ops)
			size += 1 + len(ops[len(ops)-1].instances)
		}
		err := e.commit(ops)
		if err != nil && !e.hide() {
			e.options.Log.Error("the store has failed; every request is denied until it answers again", "error", err)
		}
		ops = slices.DeleteFunc(ops, func(o *op) bool {
			switch {
			case err != nil:
				o.done <- err
			case errors.Is(o.err, errNextBatch):
				return false
			default:
				o.position = e.position
				o.done <- o.err
			}
			return true
		})
	}
}

func (e *Engine) commit(ops []*op) error {
	// A commit that has begun is finished even if the engine is closed meanwhile.
	ctx := context.WithoutCancel(e.ctx)
	if e.store.Shared() { // only a network can hang, and with a deadline each statement needs a goroutine
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, writeTimeout)
		defer cancel()
	}
	writes := slices.ContainsFunc(ops, func(o *op) bool { return o.plan != nil || o.amend != nil || o.instances != nil })
	if !writes || e.behind.Load() { // there may be much to read, so do it without the lock
		head, err := e.store.Head(ctx)
		if err == nil {
			err = e.catchUp(ctx, head)
		}
		if err != nil || !writes {
			return err
		}
	}
	size := 0
	for _, o := range ops {
		size += len(o.instances)
	}
	b := &batch{engine: e, events: make(map[eventKey]*workflow.Event, size), touched: make(map[string]touch, size)}
	err := appendTo(ctx, e.store, func(head *store.Head) (store.Batch, error) {
		if err := e.catchUp(ctx, *head); err != nil {
			return store.Batch{}, err
		}
		b.head, b.now = head, e.options.Clock().UTC()
		if err := b.fetch(ctx, ops); err != nil {
			return store.Batch{}, err
		}
		b.plan(ops)
		return b.Batch, nil
	})
	if err == nil {
		e.counts.commits.Add(1)
		e.committed(b, b.Changes)
		e.apply(*b.head, b.Changes, b.loaded, b.edition)
	}
	return err
}

func (b *batch) plan(ops []*op) {
	began := time.Now()
	for i, o := range ops {
		switch o.err = o.ctx.Err(); {
		case o.err != nil:
		case o.amend != nil:
			o.err = o.amend(b.head)
			b.Amended = b.Amended || o.err == nil
		case o.plan == nil:
		case b.closed || i > 0 && time.Since(began) > planTime:
			o.err = errNextBatch
		default:
			o.err = o.plan(b)
		}
	}
	b.markLive()
	b.markUses()
	b.Amended = b.engine.node.Prune(b.head) || b.Amended
}

func (b *batch) fetch(ctx context.Context, ops []*op) (err error) {
	var instances, answers, business []string
	for _, o := range ops {
		if instances, business = append(instances, o.instances...), append(business, o.business...); o.answer != "" {
			answers = append(answers, o.answer)
		}
	}
	if b.loaded, err = b.engine.loadAbsent(ctx, instances); err != nil || answers == nil && business == nil {
		return err
	}
	b.answers, b.digests, b.business = map[string]*store.Answer{}, map[string]string{}, map[string]*workflow.Record{}
	found, err := b.engine.store.Find(ctx, store.Answers, answers, b.head.Position)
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
	found, err = b.engine.store.Find(ctx, store.Business, business, b.head.Position)
	for _, change := range found {
		if change.Tombstone != nil {
			b.business[change.Tombstone.Key] = nil
		} else {
			b.business[store.BusinessKey(&change.Business.Event)] = change.Business
		}
	}
	return err
}

// catchUp applies what the store has and the engine lacks: another server's changes, or those of a commit
// that seemed to fail.
func (e *Engine) catchUp(ctx context.Context, head store.Head) error {
	if e.diverged {
		return store.ErrDiverged
	}
	if head.Position == e.position && head.Sum == e.sum && !e.behind.Load() {
		if e.store.Shared() { // another server may have changed the leases
			e.apply(head, nil, nil, nil)
		}
		return nil
	}
	changes, err := e.store.Between(ctx, store.Head{Position: e.position, Sum: e.sum}, head)
	if e.diverged = errors.Is(err, store.ErrDiverged); err != nil {
		return err
	}
	var ids []string
	var deployed *store.Change
	for i, change := range changes {
		if change.Project != nil {
			deployed = &changes[i]
		} else if change.Event != nil {
			ids = appendInstances(ids, &change.Event.Event)
		}
	}
	var next *edition
	if deployed != nil {
		if next, err = e.compile(ctx, projectOf(*deployed)); err != nil {
			return fmt.Errorf("compiling the project that another server deployed: %w", err)
		}
		if err := e.prepare(ctx, next, changes, e.position); err != nil {
			return err
		}
	}
	loaded, err := e.loadAbsent(ctx, ids)
	if err == nil {
		e.apply(head, changes, loaded, next)
	}
	return err
}

func appendTo(ctx context.Context, s Store, plan func(*store.Head) (store.Batch, error)) error {
	tx, err := s.Begin(ctx)
	if err != nil {
		return err
	}
	defer tx.Close()
	batch, err := plan(tx.Head())
	if err != nil {
		return err
	}
	return tx.Commit(batch)
}

func projectOf(c store.Change) (p *project.Project) {
	if err := json.Unmarshal(c.Project, &p); err != nil {
		panic(err)
	}
	return p
}

func projectText(p *project.Project) []byte {
	text, _ := json.Marshal(p)
	return text
}
