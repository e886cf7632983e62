package engine

import (
	"context"

	"github.com/forecheck/forecheck/internal/store"
)

type journal struct{}

func (e *Engine) openJournal(context.Context) error { return nil }

// committed is called by the writer with what this server has just committed, before it is applied.
func (e *Engine) committed(*batch, []store.Change) {}
