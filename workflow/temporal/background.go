package temporal

import (
	"context"
	"time"
)

// maxPause is how long workflow code waits for a goroutine. Temporal takes a pause of a second for a deadlock.
const maxPause = 300 * time.Millisecond

// A backgroundCall is I/O that workflow code starts, and that leaves no trace in the history.
type backgroundCall struct {
	done chan struct{}
	err  error
}

func startCall(do func(context.Context) error) *backgroundCall {
	call := &backgroundCall{done: make(chan struct{})}
	go func() {
		defer close(call.done)
		ctx, cancel := context.WithTimeout(context.Background(), 5*time.Second)
		defer cancel()
		call.err = do(ctx)
	}()
	return call
}

// wait returns the call's error if it is done within maxPause.
func (c *backgroundCall) wait() (done bool, _ error) {
	select {
	case <-c.done:
		return true, c.err
	case <-time.After(maxPause):
		return false, nil
	}
}
