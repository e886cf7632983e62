package engine

import "context"

type uses struct{}

func (e *Engine) openUses(context.Context) error { return nil }
