package server

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/testing/testenv"
)

func TestLargeBodiesShareABudgetThatSmallOnesDoNotNeed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const large = 4 * smallBody
		b := newBudget(2*large, large, time.Second)
		receive := func(ctx context.Context, size int64, body io.Reader) error {
			r := httptest.NewRequestWithContext(ctx, http.MethodPost, "/", body)
			r.ContentLength = size
			data, err := b.receive(r, func(r *http.Request) { _ = r.Body.Close() })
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
		expect(smallBody, nil, 0)
		second.CloseWithError(io.ErrUnexpectedEOF)
		expect(large, nil, 0)
	})
}

func TestStalledUploadsGiveWay(t *testing.T) {
	const large = 4 * smallBody
	b := newBudget(large, 2*large, 3*time.Second)
	service := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if _, err := b.receive(r.WithContext(&call{Context: r.Context(), writer: w}), cutBody); err != nil {
			http.Error(w, err.Error(), http.StatusTooManyRequests)
		}
	}))
	defer service.Close()
	stalled, err := new(net.Dialer).DialContext(t.Context(), "tcp", service.Listener.Addr().String())
	testenv.Must(t, err)
	defer stalled.Close()
	_, err = fmt.Fprintf(stalled, "POST / HTTP/1.1\r\nHost: x\r\nContent-Length: %d\r\n\r\n%s", large, strings.Repeat("x", large-1))
	testenv.Must(t, err)
	testenv.Eventually(t, func() error {
		if b.arriving.TryAcquire(1) {
			b.arriving.Release(1)
			return errors.New("the stalled body has no room yet")
		}
		return nil
	})
	request, _ := http.NewRequestWithContext(t.Context(), http.MethodPost, service.URL, strings.NewReader(strings.Repeat("x", large)))
	answer, err := service.Client().Do(request)
	testenv.Must(t, err)
	defer answer.Body.Close()
	if told, _ := io.ReadAll(stalled); answer.StatusCode != http.StatusOK || !strings.Contains(string(told), "arriving slowly") {
		t.Errorf("the waiting body gets %d, and the stalled one %q", answer.StatusCode, told)
	}
}
