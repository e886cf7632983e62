package engine

import (
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/audit/decisionlog"
	"github.com/forecheck/forecheck/internal/store"
)

// A journal is the engine's side of the decision log. While that is off, log is nil.
type journal struct {
	log   *decisionlog.Log
	audit *audit
	// performs has the trail of each logged perform that is under way, by its answer's key.
	performs sync.Map
}

func (e *Engine) openJournal(context.Context) error {
	if _, discards := e.store.(*store.Discard); discards || e.options.Decisions.Level == decisionlog.Off {
		return nil
	}
	rows, ok := e.store.(decisionlog.Store)
	if !ok {
		return fmt.Errorf("a %T cannot hold a decision log", e.store)
	}
	j := &e.journal
	j.log, j.audit = decisionlog.New(rows, e.options.Decisions, e.options.Clock, e.options.Log), newAudit(e)
	writing, stop := context.WithCancel(context.WithoutCancel(e.ctx))
	e.workers.Go(func() { j.log.Run(writing) })
	e.workers.Go(func() {
		defer stop() // its last findings are still to be written
		j.audit.run(e.ctx)
	})
	return nil
}

// committed is called by the writer with what this server has just committed, before it is applied.
func (e *Engine) committed(b *batch, changes []store.Change) {
	if e.journal.log == nil {
		return
	}
	for i := range changes {
		if answer := changes[i].Answer; answer != nil {
			if waiting, found := e.journal.performs.Load(store.AnswerKey(answer.Request.Subject.ID, answer.ID)); found {
				select {
				case waiting.(chan commitment) <- commitment{time.Now(), e.edition.Load()}:
				default:
				}
			}
		}
	}
	e.journal.audit.take(b, changes)
}

// A commitment says when a perform became durable, and under which edition it was decided.
type commitment struct {
	at      time.Time
	edition *edition
}

// A trail follows one decision through its stages. The zero value times nothing.
type trail struct {
	decisionlog.Stages
	began   time.Time
	edition *edition
}

// end gives a stage the time since the one before.
func (t *trail) end(stage *int64) {
	if !t.began.IsZero() {
		total := int64(time.Since(t.began))
		*stage, t.Total = total-t.Total, total
	}
}

// PerformFor is [Engine.Perform] for a caller whose decisions are logged. A refusal is no decision.
func (e *Engine) PerformFor(ctx context.Context, origin decisionlog.Origin, id string, r access.Request) (access.Decision, error) {
	log := e.journal.log
	if log == nil {
		return e.Perform(ctx, id, r)
	}
	t, key, committed := trail{began: time.Now()}, store.AnswerKey(r.Subject.ID, id), make(chan commitment, 1)
	e.journal.performs.LoadOrStore(key, committed) // of two that race, one is the repeat
	decision, err := e.Perform(ctx, id, r)
	e.journal.performs.CompareAndDelete(key, committed)
	source := "evaluated"
	switch {
	case len(committed) > 0:
		c := <-committed
		t.Commit, t.edition = int64(c.at.Sub(t.began)), c.edition
		t.Total = t.Commit
		t.end(&t.Revoke)
	case err != nil:
		t.edition = e.edition.Load()
		t.end(&t.Commit)
	default:
		source = "repeat"
		t.end(&t.Commit)
	}
	if !isRefusal(err) && log.Wants(decision) {
		e.record(decisionlog.Record{Origin: origin, Request: r, Source: source, Perform: id}, decision, &t)
	}
	return decision, err
}

// LogMalformed logs the deny that an item of a batch, or a proxy's call, was given for not being a request.
func (e *Engine) LogMalformed(origin decisionlog.Origin, r *access.Request, decision access.Decision) {
	if log := e.journal.log; log != nil && log.Wants(decision) {
		e.record(decisionlog.Record{Origin: origin, Request: *r}, decision, &trail{})
	}
}

func (e *Engine) record(r decisionlog.Record, decision access.Decision, t *trail) {
	if r.Time, r.Stages = e.options.Clock(), t.Stages; t.edition != nil {
		r.Version = t.edition.version
	}
	r.Decided(decision)
	e.journal.log.Add(r, e.known(t.edition, &r)...)
}

// known returns what the rules saw beside a record's request, if they have said anything that could repeat it.
func (e *Engine) known(ed *edition, r *decisionlog.Record) []access.Request {
	if len(r.Reasons) == 0 && r.IsZero() {
		return nil
	}
	if ed == nil {
		ed = e.edition.Load()
	}
	known := access.Request{Resource: access.Resource{Properties: ed.project.Resources[r.Request.Resource.Type][r.Request.Resource.ID]}}
	if entry := ed.memory.Subject(r.Request.Subject.ID); entry != nil {
		known.Subject.Properties = entry.Properties
	}
	return []access.Request{known}
}
