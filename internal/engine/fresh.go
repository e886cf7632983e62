package engine

import (
	"context"
	"time"

	"go.opentelemetry.io/otel/trace"

	"github.com/forecheck/forecheck/internal/store"
)

// reached takes the store's head, once every change up to it is applied. The caller holds mu.
func (e *Engine) reached(head store.Head) {
	e.sum = head.Sum
	e.showing.Lock()
	e.applied = head.Position
	e.behind.Store(false)
	e.showing.Unlock()
	e.node.Applied(head)
	e.show()
}

// show serves what is both applied and settled, so that nobody sees a change while anybody can still miss it.
func (e *Engine) show() {
	e.showing.Lock()
	defer e.showing.Unlock()
	ed := e.edition.Load()
	if at := min(e.applied, e.node.Settled()); e.behind.Load() || at < ed.position {
		ed.memory.Hide()
	} else {
		ed.memory.Show(at)
	}
}

// hide stops hits until the writer has caught up with the store. It reports whether they were stopped already.
func (e *Engine) hide() (already bool) {
	if already = e.behind.Swap(true); e.edition.Load() != nil {
		e.show()
	}
	return already
}

// current returns once the state is no older than any change that has returned, or than the clock.
func (e *Engine) current(ctx context.Context) error {
	if e.behind.Load() || !e.node.Current() {
		if err := e.submit(ctx, &op{}); err != nil {
			return err
		}
	}
	if e.edition.Load().isDue(e.options.Clock) {
		return e.submit(ctx, &op{plan: func(b *batch) error {
			b.tick()
			return nil
		}})
	}
	return nil
}

// awaitChange returns once no reader can answer from before a change.
func (e *Engine) awaitChange(ctx context.Context, position int64) error {
	ctx, span := startSpan(ctx, "revoke")
	defer span.End()
	began := time.Now()
	defer func() { e.counts.waited(time.Since(began)) }()
	return e.node.Await(ctx, position)
}

// awaitAll returns once all that has been read so far may be shown.
func (e *Engine) awaitAll(ctx context.Context) error {
	e.mu.RLock()
	position := e.position
	e.mu.RUnlock()
	return e.node.Await(ctx, position)
}

// startSpan traces a stage if its caller is traced.
func startSpan(ctx context.Context, name string) (context.Context, trace.Span) {
	caller := trace.SpanFromContext(ctx)
	if !caller.IsRecording() {
		return ctx, trace.SpanFromContext(context.Background())
	}
	return caller.TracerProvider().Tracer("github.com/forecheck/forecheck").Start(ctx, name)
}
