package server

import (
	"bytes"
	"context"
	"io"
	"net/http"
	"sync/atomic"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/forecheck/forecheck/access"
)

// A budget bounds the bytes of the large bodies that are in flight. One takes from arriving while it is being sent, and
// from working once it is all there, so that a slow sender keeps no other body from being worked on.
type budget struct {
	arriving, working *semaphore.Weighted
	// patience is how long a body waits for room, each time.
	patience time.Duration
	// queued counts the bodies that wait for room in arriving.
	queued atomic.Int64
}

const (
	// smallBody is the size up to which a body needs no room in the budget.
	smallBody = 256 << 10
	// maxWork is how long a body counts as being worked on, since a stream outlasts the work on its body.
	maxWork = 30 * time.Second
)

// bodies is shared by all tenants, as the process's memory is.
var bodies = newBudget(8*access.MaxBody, 2*access.MaxBody, 3*time.Second)

var (
	errBodyTooLarge = access.TooLarge.Errorf("the body is over the limit of %d MiB; send it in parts", access.MaxBody>>20)
	errTooSlow      = access.TooMany.Errorf("the body was arriving slowly while others waited for room; send it again, or in parts of up to %d KiB", smallBody>>10)
	errNoRoom       = access.TooMany.Errorf("the server is busy with other bodies of over %d KiB; send this one again, or in smaller parts", smallBody>>10)
)

func newBudget(arriving, working int64, patience time.Duration) *budget {
	return &budget{arriving: semaphore.NewWeighted(arriving), working: semaphore.NewWeighted(working), patience: patience}
}

// receive reads a request's body. A large one keeps its room until the request has ended. Cut makes the read fail.
func (b *budget) receive(r *http.Request, cut func(*http.Request)) ([]byte, error) {
	if r.ContentLength > access.MaxBody {
		return nil, errBodyTooLarge
	}
	// What a sender only announces takes no room.
	beginning, err := readUpTo(r.Body, nil, min(max(r.ContentLength, 0), 64<<10), smallBody)
	if err != nil || len(beginning) <= smallBody {
		return beginning, err
	}
	size := r.ContentLength
	if size <= smallBody { // it is not known
		size = access.MaxBody
	}
	b.queued.Add(1)
	err = b.take(r.Context(), b.arriving, size)
	b.queued.Add(-1)
	if err != nil {
		return nil, err
	}
	defer b.arriving.Release(size)
	arrived := b.cutIfInTheWay(func() { cut(r) })
	data, err := readUpTo(r.Body, beginning, size, access.MaxBody)
	if !arrived() {
		return nil, errTooSlow
	}
	if err != nil {
		return nil, err
	}
	if len(data) > access.MaxBody {
		return nil, errBodyTooLarge
	}
	received := int64(len(data))
	if err := b.take(r.Context(), b.working, received); err != nil {
		return nil, err
	}
	work, end := context.WithTimeout(r.Context(), maxWork)
	context.AfterFunc(work, func() {
		end()
		b.working.Release(received)
	})
	return data, nil
}

// cutIfInTheWay calls cut if a body arrives slowly while others wait for its room, before their patience ends. Call
// arrived when the read is over. It reports whether the body was left alone.
func (b *budget) cutIfInTheWay(cut func()) (arrived func() bool) {
	over, uncut := make(chan struct{}), make(chan bool, 1)
	go func() {
		for pause := b.patience * 2 / 3; ; pause = b.patience / 10 {
			select {
			case <-over:
				uncut <- true
				return
			case <-time.After(pause):
			}
			if b.queued.Load() > 0 {
				cut()
				uncut <- false
				return
			}
		}
	}()
	return func() bool {
		close(over)
		return <-uncut
	}
}

func (b *budget) take(ctx context.Context, room *semaphore.Weighted, size int64) error {
	ctx, cancel := context.WithTimeout(ctx, b.patience)
	defer cancel()
	if room.Acquire(ctx, size) != nil {
		return errNoRoom
	}
	return nil
}

// readUpTo reads the rest of a body whose size is expected, and stops one byte past a limit.
func readUpTo(body io.Reader, beginning []byte, expected, limit int64) ([]byte, error) {
	buffer := bytes.NewBuffer(append(make([]byte, 0, expected+1+bytes.MinRead), beginning...))
	if _, err := buffer.ReadFrom(io.LimitReader(body, limit+1-int64(len(beginning)))); err != nil {
		return nil, access.Invalid.Errorf("the body could not be read: %v", err)
	}
	return buffer.Bytes(), nil
}
