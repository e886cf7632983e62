package forecheck

import (
	"context"
	"slices"

	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/engine/query"
	"github.com/forecheck/forecheck/workflow"
)

func (e *Engine) substitutions() engine.Substitutions {
	return engine.Substitutions{Engine: e.core.Engine}
}

// PutSubstitution lets a deputy stand in for someone, or replaces the substitution with the same id. Its Processes are
// nil to cover all; an empty list is refused.
func (e *Engine) PutSubstitution(ctx context.Context, s workflow.Substitution) error {
	s.Processes = slices.Clone(s.Processes)
	return e.substitutions().Put(ctx, s)
}

// DeleteSubstitution ends a substitution at once. If there is none with the id, it does nothing.
func (e *Engine) DeleteSubstitution(ctx context.Context, id string) error {
	return e.substitutions().Delete(ctx, id)
}

// Substitution returns the one with an id, in force or not. Without one, the error is of the kind NotFound.
func (e *Engine) Substitution(ctx context.Context, id string) (workflow.Substitution, error) {
	s, err := e.substitutions().Get(ctx, id)
	s.Processes = slices.Clone(s.Processes)
	return s, err
}

// Substitutions returns up to 1,000 that have not ended and whose ids come after the given one, in order.
func (e *Engine) Substitutions(ctx context.Context, after string) ([]workflow.Substitution, error) {
	now := e.core.Options.Clock()
	list, err := e.substitutions().List(ctx, after, query.RunningPage, func(s *workflow.Substitution) bool { return s.Until.After(now) })
	for i := range list {
		list[i].Processes = slices.Clone(list[i].Processes)
	}
	return list, err
}
