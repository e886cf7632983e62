package engine

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync/atomic"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/internal/store"
)

// The store finds damage when it reads. This file confines the error to what the damage touches.

func isDamage(err error) bool {
	_, is := errors.AsType[*store.Damage](err)
	return is
}

// fetchIntact reads what the ops need. An op that needs something damaged gets that error, and the others go on.
func (w *writer) fetchIntact(ctx context.Context, b *Batch, ops []*Op) error {
	err := w.fetch(ctx, b, ops)
	if !isDamage(err) {
		return err
	}
	var intact []*Op
	for _, o := range ops {
		switch err := w.fetch(ctx, b, []*Op{o}); {
		case isDamage(err):
			o.damage = err
		case err != nil:
			return err
		default:
			intact = append(intact, o)
		}
	}
	return w.fetch(ctx, b, intact)
}

// loadIntact takes instances into memory. It leaves damaged ones out, so that each request about one reads it, and fails.
// It then sets damaged.
func (e *Engine) loadIntact(ctx context.Context, ids []string, damaged *atomic.Bool) error {
	err := e.Submit(ctx, &Op{Instances: slices.Clone(ids)})
	if !isDamage(err) {
		return err
	}
	damaged.Store(true)
	if len(ids) == 1 {
		e.Options.Log.Error("every request about an instance is denied", "instance", ids[0], "error", err)
		return nil
	}
	return errors.Join(e.loadIntact(ctx, ids[:len(ids)/2], damaged), e.loadIntact(ctx, ids[len(ids)/2:], damaged))
}

// readSubjects reads the directory's changes. A subject whose changes are damaged counts as deleted, and is noted.
func (e *Engine) readSubjects(ctx context.Context, upTo int64) error {
	changes, err := e.Store.All(ctx, store.Subjects, upTo)
	if damage, is := errors.AsType[*store.Damage](err); is && damage.Keys != nil {
		e.Options.Log.Error("every request about a subject is denied", "error", err)
		e.damagedSubjects, err = damage, nil
		for id := range damage.Keys {
			changes = append(changes, store.Change{Position: upTo, Subject: &store.Subject{ID: id, Deleted: true}})
		}
	}
	for _, change := range changes {
		e.state.subjects[change.Subject.ID] = change
		e.state.directory.add(change)
	}
	return err
}

// expired is when the directory entry of a damaged subject has lapsed. No cache, here or in an application, answers
// for a subject whose entry has lapsed, so each request about one comes to damageOf.
var expired = time.Unix(1, 0).UTC()

// damageOf returns an error if a request rests on a damaged subject. An override rests on all of them, since it
// asks whether anyone may hold the task.
func (e *Engine) damageOf(r *access.Request) error {
	switch {
	case e.damagedSubjects == nil:
		return nil
	case decide.OverrideReason(r) != "":
		return e.damagedSubjects
	}
	return cmp.Or(e.damagedSubjects.Of(r.Subject.ID), e.damagedSubjects.Of(r.Recipient()))
}

// damageOf returns an error if a subject is damaged.
func (d *Deployment) damageOf(id string) error {
	if d.damagedSubjects == nil {
		return nil
	}
	return d.damagedSubjects.Of(id)
}
