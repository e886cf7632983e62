package outside

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/go-json-experiment/json"
)

const maxAnswer = 1 << 20 // bytes, after decompression

// An unreachableError says that no whole answer came.
type unreachableError struct {
	message           string
	timedOut, refused bool // refused by the operator's list
}

func (e *unreachableError) Error() string { return e.message }

// exchange posts the body, or gets the path if there is none, and returns the body of a 200.
func (o Options) exchange(ctx context.Context, to *Endpoint, path string, body []byte, timeout time.Duration) ([]byte, error) {
	if o.client == nil {
		return nil, &unreachableError{message: errNotAllowed.Error(), refused: true}
	}
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	status, answer, err := o.send(ctx, to, path, body)
	if wrapped, ok := errors.AsType[*url.Error](err); ok {
		err = wrapped.Err
	}
	switch {
	case err != nil && errors.Is(ctx.Err(), context.DeadlineExceeded):
		return nil, &unreachableError{message: fmt.Sprintf("the service gave no answer within %s", timeout), timedOut: true}
	case err != nil:
		return nil, &unreachableError{message: "the service cannot be reached: " + to.quotable(err.Error()), refused: errors.Is(err, errNotAllowed)}
	case status != http.StatusOK:
		var said struct {
			Error string `json:"error"`
		}
		if json.Unmarshal(answer, &said) == nil && said.Error != "" {
			return nil, fmt.Errorf("the service answered with status %d: %q", status, to.quotable(said.Error))
		}
		return nil, fmt.Errorf("the service answered with status %d", status)
	case len(answer) > maxAnswer:
		return nil, fmt.Errorf("the service's answer is over the limit of %d MiB", maxAnswer>>20)
	}
	return answer, nil
}

func (o Options) send(ctx context.Context, to *Endpoint, path string, body []byte) (status int, answer []byte, _ error) {
	method, address := http.MethodGet, to.URL
	if body != nil {
		method, address = http.MethodPost, strings.TrimSuffix(to.URL, "/")+"/"+path
	}
	request, err := http.NewRequestWithContext(ctx, method, address, bytes.NewReader(body))
	if err != nil {
		return 0, nil, err
	}
	request.Header.Set("Accept", "application/json")
	if body != nil {
		request.Header.Set("Content-Type", "application/json")
		request.Header["Idempotency-Key"] = nil // not sent; it lets net/http retry on a connection that has just been closed
	}
	if to.Token != "" {
		request.Header.Set("Authorization", "Bearer "+to.Token)
	}
	response, err := o.client.Do(request)
	if err != nil {
		return 0, nil, err
	}
	defer response.Body.Close()
	answer, err = io.ReadAll(io.LimitReader(response.Body, maxAnswer+1))
	return response.StatusCode, answer, err
}

// quotable makes what a service has said fit for a message: short, and without the token, which it may have echoed.
func (e *Endpoint) quotable(text string) string {
	if e.Token != "" {
		text = strings.ReplaceAll(text, e.Token, "[token]")
	}
	return fmt.Sprintf("%.300s", strings.ToValidUTF8(text, "?"))
}
