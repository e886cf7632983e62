package engine

import (
	"context"

	"github.com/forecheck/forecheck/internal/store"
)

type services struct{}

func (e *Engine) openServices(context.Context) error { return nil }

// applyService is called under the engine's lock.
func (e *Engine) applyService(store.Change) {}

// calling returns the context in which the project's rules are evaluated.
func (e *Engine) calling(ctx context.Context) context.Context { return ctx }
