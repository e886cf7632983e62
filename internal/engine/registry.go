package engine

import (
	"context"
	"iter"

	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/internal/store"
)

// A Directory reads an engine's subjects without a lock, for the registry, which keeps its records as subjects.
type Directory struct{ memory *decide.Memory }

// Get returns nil for a subject that is not there, or deleted.
func (d Directory) Get(id string) *decide.Subject {
	if subject := d.memory.Subject(id); subject != nil && !subject.Deleted {
		return subject
	}
	return nil
}

// All yields the subjects that are not deleted.
func (d Directory) All() iter.Seq[*decide.Subject] {
	return func(yield func(*decide.Subject) bool) {
		for _, subject := range d.memory.Subjects() {
			if !subject.Deleted && !yield(subject) {
				return
			}
		}
	}
}

// Directory returns one that has every change that has returned, on any server.
func (e *Engine) Directory(ctx context.Context) (Directory, error) {
	if err := e.Current(ctx); err != nil {
		return Directory{}, err
	}
	return Directory{e.Deployment().Memory}, nil
}

// EditDirectory makes the changes that edit returns, all or none. Nobody changes the directory in between.
func (e *Engine) EditDirectory(ctx context.Context, edit func(Directory) ([]store.Subject, error)) error {
	return e.Submit(ctx, &Op{Plan: func(b *Batch) error {
		if len(b.subjects) > 0 {
			return ErrNextBatch
		}
		subjects, err := edit(Directory{b.State.Deployment.Memory})
		for i := 0; i < len(subjects) && err == nil; i++ {
			b.Add(store.Change{Subject: &subjects[i]})
		}
		return err
	}})
}
