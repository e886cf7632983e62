package evaluate

import (
	"context"
	"crypto/sha256"

	"github.com/forecheck/forecheck/internal/evaluate/decide"
)

// Kept is what OPA has said in deciding one request, each result under all that it has read. It lets the request be
// decided again under a lock, where OPA must not run: a result is found only if what it read is unchanged.
// Only one goroutine at a time may use it.
type Kept struct {
	rulings  map[keptKey]outcome[decide.Ruling]
	verdicts map[keptKey]outcome[*decide.Verdict]
}

type keptKey struct {
	rules *Rules // nil for the library
	input [sha256.Size]byte
}

type outcome[T any] struct {
	result T
	err    error
}

type (
	keepingKey struct{}
	keeping    struct {
		*Kept
		only bool
	}
)

// Keeping returns a context in which OPA's results are kept.
func (k *Kept) Keeping(ctx context.Context) context.Context {
	if k.rulings == nil {
		k.rulings, k.verdicts = map[keptKey]outcome[decide.Ruling]{}, map[keptKey]outcome[*decide.Verdict]{}
	}
	return context.WithValue(ctx, keepingKey{}, keeping{k, false})
}

// Only returns a context in which OPA never runs. Whatever is neither kept nor remembered is [decide.ErrMiss].
func (k *Kept) Only(ctx context.Context) context.Context {
	return context.WithValue(ctx, keepingKey{}, keeping{k, true})
}

// WithoutOPA returns a context in which whatever is not remembered is [decide.ErrMiss].
func WithoutOPA(ctx context.Context) context.Context { return new(Kept).Only(ctx) }

// MayRunOPA reports whether a context is not one of [Kept.Only] or [WithoutOPA].
func MayRunOPA(ctx context.Context) bool { return !keepingIn(ctx).only }

func keepingIn(ctx context.Context) keeping {
	k, _ := ctx.Value(keepingKey{}).(keeping)
	return k
}

// keptOrRun returns the outcome that is kept for an input, or else runs OPA if it may.
func keptOrRun[T any](kept map[keptKey]outcome[T], only bool, rules *Rules, input []byte, run func() (T, error)) (T, error) {
	key := keptKey{rules, sha256.Sum256(input)}
	o, found := kept[key]
	switch {
	case found:
	case only:
		o.err = decide.ErrMiss
	default:
		o.result, o.err = run()
		kept[key] = o
	}
	return o.result, o.err
}
