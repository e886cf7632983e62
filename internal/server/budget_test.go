package server

import (
	"context"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/forecheck/forecheck/access"
)

func TestLargeBodiesShareABudgetThatSmallOnesDoNotNeed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const large = 4 * smallBody
		b := newBudget(2*large, large, time.Second)
		receive := func(ctx context.Context, size int64, body io.Reader) error {
			r := httptest.NewRequestWithContext(ctx, http.MethodPost, "/", body)
			r.ContentLength = size
			data, err := b.receive(r)
			if err == nil && int64(len(data)) != size {
				t.Errorf("got %d of %d bytes", len(data), size)
			}
			return err
		}
		// expect sends a whole body, and returns the end of its request.
		expect := func(size int, want error, wait time.Duration) context.CancelFunc {
			t.Helper()
			ctx, end := context.WithCancel(t.Context())
			began := time.Now()
			if err := receive(ctx, int64(size), strings.NewReader(strings.Repeat("x", size))); !errors.Is(err, want) || time.Since(began) != wait {
				t.Errorf("%d bytes give %v after %s, want %v after %s", size, err, time.Since(began), want, wait)
			}
			return end
		}
		stall := func(sent int) *io.PipeWriter {
			body, sender := io.Pipe()
			go func() { _ = receive(t.Context(), large, body) }() // it fails once the sender gives up
			_, _ = sender.Write(make([]byte, sent))
			synctest.Wait()
			t.Cleanup(func() { sender.CloseWithError(io.ErrUnexpectedEOF) })
			return sender
		}

		for range 10 {
			stall(1)
		}
		stall(2 * smallBody)
		end := expect(large, nil, 0)
		expect(large, access.TooMany, time.Second)
		expect(smallBody, nil, 0)
		time.AfterFunc(time.Second/2, end)
		expect(large, nil, time.Second/2)
		time.Sleep(maxWork) // that request goes on, as a stream does

		second := stall(2 * smallBody)
		expect(large, access.TooMany, time.Second)
		expect(smallBody, nil, 0)
		second.CloseWithError(io.ErrUnexpectedEOF)
		expect(large, nil, 0)
	})
}
