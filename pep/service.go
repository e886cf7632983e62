package pep

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"sync/atomic"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/cluster/health"
)

// maxAnswer is far above a snapshot of a million subjects.
const maxAnswer = 1 << 30

var tenantPath = regexp.MustCompile(`/t/[^/]+$`)

// A service is the servers, any of which can take any call. Every call is safe to repeat.
type service struct {
	urls    []string
	token   string
	timeout time.Duration
	client  *http.Client
	own     *http.Transport // if the caller gave no client

	// health has each server's status, which logs the causes that errors leave out.
	health []*health.Status

	current atomic.Int32 // the server to try first
	closed  atomic.Bool
}

func newService(o Options) (*service, error) {
	s := &service{token: strings.TrimSpace(o.Token), timeout: cmp.Or(o.Timeout, 5*time.Second), client: o.HTTPClient}
	for i, raw := range o.URLs {
		u, err := url.Parse(raw)
		if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Host == "" || u.User != nil || u.RawQuery != "" {
			return nil, fmt.Errorf("pep: URLs[%d] must be like https://host:8484, with no user and no query", i)
		}
		s.urls = append(s.urls, strings.TrimRight(raw, "/"))
		s.health = append(s.health, &health.Status{What: "asking Forecheck at " + s.urls[i], Log: o.Log})
		if tenantPath.FindString(s.urls[i]) != tenantPath.FindString(s.urls[0]) {
			return nil, fmt.Errorf("pep: URLs[%d] is another tenant's than URLs[0]", i)
		}
	}
	if s.urls == nil {
		return nil, errors.New("pep: URLs must name a Forecheck server")
	}
	if s.client == nil {
		s.own = &http.Transport{Proxy: http.ProxyFromEnvironment, MaxIdleConnsPerHost: 64, IdleConnTimeout: time.Minute}
		s.client = &http.Client{Transport: s.own, CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}
	}
	return s, nil
}

func (s *service) close() (already bool) {
	if s.own != nil {
		s.own.CloseIdleConnections()
	}
	return s.closed.Swap(true)
}

func encode[T any](body T) (jsontext.Value, error) {
	data, err := json.Marshal(body)
	switch {
	case err != nil:
		return nil, access.Invalid.Errorf("the request cannot be written as JSON: %v", err)
	case len(data) > access.MaxBody:
		return nil, access.TooLarge.Errorf("the request is over the limit of %d MiB", access.MaxBody>>20)
	}
	return data, nil
}

func post[Answer, Body any](ctx context.Context, s *service, path string, body Body) (Answer, error) {
	return send[Answer](ctx, s, http.MethodPost, path, body)
}

func send[Answer, Body any](ctx context.Context, s *service, method, path string, body Body) (none Answer, _ error) {
	data, err := encode(body)
	if err != nil {
		return none, err
	}
	return call[Answer](ctx, s, method, path, data)
}

// A verdict is an answer that can say that its server could not decide, though another may.
type verdict interface{ unavailable() error }

// call returns the first server's answer that is of use, or else the last server's.
func call[Answer any](ctx context.Context, s *service, method, path string, body []byte) (Answer, error) {
	var last *Answer
	err := s.failOver(ctx, func(server int) error {
		data, err := s.try(ctx, method, s.urls[server]+path, body)
		if err != nil {
			return err
		}
		answer := new(Answer)
		if err := json.Unmarshal(data, answer); err != nil {
			return &linkError{"the server's answer cannot be read", err}
		}
		last = answer
		if v, is := any(answer).(verdict); is {
			return v.unavailable()
		}
		return nil
	})
	if last == nil || isRefusal(err) {
		return *new(Answer), err
	}
	return *last, nil
}

// failOver tries each server once, until one answers or refuses.
func (s *service) failOver(ctx context.Context, try func(server int) error) (err error) {
	if s.closed.Load() {
		return ErrClosed
	}
	first := int(s.current.Load())
	for i := 0; i < len(s.urls) && ctx.Err() == nil; i++ {
		server := (first + i) % len(s.urls)
		err = try(server)
		if err == nil || isRefusal(err) {
			s.health[server].Report(nil)
			return err
		}
		if errors.Is(ctx.Err(), context.Canceled) {
			break
		}
		cause := err
		if hidden, is := errors.AsType[*linkError](err); is {
			cause = hidden.cause
		}
		s.health[server].Report(cause)
		s.current.CompareAndSwap(int32(server), int32((server+1)%len(s.urls)))
	}
	return fmt.Errorf("asking Forecheck: %w", cmp.Or(ctx.Err(), err))
}

// A linkError leaves the server's address out of its text, since applications show reasons and errors to their users.
type linkError struct {
	message string
	cause   error
}

func (e *linkError) Error() string { return e.message }

func (e *linkError) Unwrap() error { return e.cause }

func unreachable(err error) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, context.DeadlineExceeded):
		return &linkError{"the server gave no answer in time", err}
	}
	return &linkError{"the server cannot be reached", err}
}

func (s *service) try(ctx context.Context, method, url string, body []byte) ([]byte, error) {
	ctx, cancel := context.WithTimeout(ctx, s.timeout)
	defer cancel()
	response, err := s.do(ctx, s.client, method, url, http.Header{}, body)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	data, err := io.ReadAll(io.LimitReader(response.Body, maxAnswer))
	return data, unreachable(err)
}

// do sends one request, with the token and the context's transaction id. Any status but 200 is an error.
func (s *service) do(ctx context.Context, client *http.Client, method, url string, header http.Header, body []byte) (*http.Response, error) {
	request, err := http.NewRequestWithContext(ctx, method, url, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	request.Header = header
	header.Set("Content-Type", "application/json")
	header["Idempotency-Key"] = nil // not sent, but lets net/http retry on a connection that had been closed
	if s.token != "" {
		header.Set("Authorization", "Bearer "+s.token)
	}
	if id := transactionOf(ctx); id != "" {
		header.Set("X-Request-ID", id)
	}
	response, err := client.Do(request)
	if err != nil || response.StatusCode == http.StatusOK {
		return response, unreachable(err)
	}
	defer response.Body.Close()
	var failure struct {
		Error string `json:"error"`
	}
	if json.UnmarshalRead(io.LimitReader(response.Body, access.MaxBody), &failure) != nil || failure.Error == "" {
		return nil, fmt.Errorf("the server answered with status %d", response.StatusCode) // a proxy's page says nothing of the request
	}
	return nil, errorOf(response.StatusCode, failure.Error)
}

func errorOf(status int, message string) error {
	if status/100 == 4 && status != http.StatusRequestTimeout && status != http.StatusTooManyRequests {
		return &access.Error{Kind: access.Kind(status), Message: message}
	}
	return errors.New(message)
}
