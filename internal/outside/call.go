package outside

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/go-json-experiment/json/jsontext"
	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/forecheck/forecheck/internal/cluster/health"
)

// A call is one request to a service. It is fixed once done is closed.
type call struct {
	done  chan struct{}
	value jsontext.Value
	err   error
	// expires is the latest time of asking at which a caller may still be given this result.
	expires time.Time
	size    int
}

// Call returns a function's result. Its errors are never refusals, since the fault is not in the request.
func (r *Registry) Call(ctx context.Context, name string, arguments Arguments) (jsontext.Value, error) {
	serviceName, functionName, err := Split(name)
	if err != nil {
		return nil, err
	}
	value, err := r.call(ctx, serviceName, functionName, arguments)
	if err != nil {
		return nil, fmt.Errorf("%s: %s", name, err.Error())
	}
	return value, nil
}

func (r *Registry) call(ctx context.Context, serviceName, functionName string, arguments Arguments) (jsontext.Value, error) {
	r.mu.Lock()
	s, err := r.service(serviceName)
	r.mu.Unlock()
	if err != nil {
		return nil, err
	}
	f, err := s.function(functionName)
	if err != nil {
		return nil, err
	}
	body, err := f.encode(arguments)
	if err != nil {
		return nil, err
	}
	sum, asked := sha256.Sum256(body), r.now()
	held, _ := ctx.Value(heldKey{}).(held)
	r.mu.Lock()
	hold := holding{f, s.reports, sum}
	c := held[hold]
	r.mu.Unlock()
	for c == nil {
		c = r.join(f, body, sum, asked)
		select {
		case <-c.done:
		case <-ctx.Done():
			return nil, context.Cause(ctx)
		}
		if c.err == nil && asked.After(c.expires) { // the answer has a shorter lifetime than the function's, and is too old
			c = nil
		}
	}
	if held != nil {
		r.mu.Lock()
		held[hold] = c
		r.mu.Unlock()
	}
	return c.value, c.err
}

// join returns a recent enough call with the same arguments, or else starts one. Sharing a call amounts to caching, so the
// calls of a function that may not be cached are never shared.
func (r *Registry) join(f *function, body []byte, sum digest, asked time.Time) *call {
	r.mu.Lock()
	defer r.mu.Unlock()
	k := key{f.epoch, sum}
	if c, found := r.results.calls.Get(k); found && !asked.After(c.expires) {
		return c
	}
	began := r.now()
	c := &call{done: make(chan struct{}), expires: began.Add(time.Duration(f.CacheSeconds) * time.Second)}
	if c.err = f.service.breaker.admit(began, f.service.timeout()); c.err != nil {
		close(c.done)
		return c
	}
	if f.CacheSeconds > 0 {
		r.results.put(k, c)
	}
	go r.fetch(f, body, k, c, began)
	return c
}

// fetch runs in its own goroutine, so that the first caller's timeout does not fail the others.
func (r *Registry) fetch(f *function, body []byte, k key, c *call, began time.Time) {
	var value jsontext.Value
	var seconds int64
	answer, err := r.options.exchange(context.Background(), &f.service.Endpoint, f.name, body, f.service.timeout())
	if err == nil {
		value, seconds, err = f.decode(answer)
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	defer close(c.done)
	f.service.breaker.record(began, r.now(), err)
	if dead, isDead := errors.AsType[*unreachableError](err); isDead {
		err = errors.New(dead.message)
	}
	c.value, c.err, c.expires = value, err, began.Add(time.Duration(seconds)*time.Second)
	if stored, _ := r.results.calls.Get(k); stored == c {
		r.results.calls.Remove(k)
		if seconds > 0 {
			r.results.put(k, c)
		}
	}
}

func (e *Endpoint) timeout() time.Duration { return time.Duration(e.TimeoutMillis) * time.Millisecond }

type (
	heldKey struct{}
	held    map[holding]*call
	holding struct {
		function *function
		reports  uint64
		digest   digest
	}
)

// Holding returns a context for one request. In it, a repeated call gives the same outcome, even a failure or a result
// that may not be cached, unless the service has reported a change since.
func Holding(ctx context.Context) context.Context { return context.WithValue(ctx, heldKey{}, held{}) }

const (
	resultBytes    = 16 << 20
	resultOverhead = 400 // bytes reckoned for each besides its value
)

type key struct {
	epoch  uint64
	digest digest
}

// results caches calls from when they start. So removing a result also keeps later checks from joining a call that is
// under way, and keeps that call's result from being stored.
type results struct {
	calls *simplelru.LRU[key, *call]
	bytes int
}

func newResults() *results {
	r := &results{}
	r.calls, _ = simplelru.NewLRU(math.MaxInt, func(_ key, c *call) { r.bytes -= c.size }) // the size is positive
	return r
}

func (r *results) put(k key, c *call) {
	r.calls.Remove(k)
	r.calls.Add(k, c)
	c.size = resultOverhead + cap(c.value)
	for r.bytes += c.size; r.bytes > resultBytes; {
		r.calls.RemoveOldest()
	}
}

const pause = time.Second

// A breaker keeps callers from waiting for a service that hangs. Other failures are quick anyway.
type breaker struct {
	status  *health.Status
	failure string
	// answered is when the service last answered. retry is zero unless the service hangs.
	answered, retry time.Time
}

// admit lets one call try a service that hangs, once the pause is over.
func (b *breaker) admit(now time.Time, timeout time.Duration) error {
	if now.Before(b.retry) {
		return fmt.Errorf("%s a moment ago, and is tried again shortly", b.failure)
	}
	if !b.retry.IsZero() {
		b.retry = now.Add(timeout + pause)
	}
	return nil
}

func (b *breaker) record(began, now time.Time, err error) {
	switch dead, isDead := errors.AsType[*unreachableError](err); {
	case !isDead:
		b.failure, b.answered, b.retry = "", now, time.Time{}
		b.status.Report(nil)
	case b.answered.After(began): // it answers others, so the fault lies with this call
	default:
		b.failure, b.retry = dead.message, (time.Time{})
		if dead.timedOut {
			b.retry = now.Add(pause)
		}
		b.status.Report(err)
	}
}
