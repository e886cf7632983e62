package engine

import (
	"context"
	"slices"

	"github.com/forecheck/forecheck/access"
)

type meetsKey struct{}

// Meeting says which obligations the caller can meet, so that nothing is recorded as permitted which it will deny.
// With nil, it takes any.
func Meeting(ctx context.Context, ids []string) context.Context {
	return context.WithValue(ctx, meetsKey{}, ids)
}

// Met turns a permit into a deny if it has an obligation that the caller cannot meet.
func Met(ctx context.Context, decision access.Decision) access.Decision {
	ids, _ := ctx.Value(meetsKey{}).([]string)
	return decision.Meeting(func(id string) bool { return ids == nil || slices.Contains(ids, id) })
}
