package pep

import (
	"cmp"
	"context"
	"fmt"
	"sync"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/cache"
	"github.com/forecheck/forecheck/internal/cluster/feed"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/internal/input/wellformed"
)

// Check decides a request. A hit in memory takes no lock and allocates nothing.
func (c *Client) Check(ctx context.Context, r access.Request) (access.Decision, error) {
	if c.speculator != nil {
		c.speculator.Note(&r)
	}
	// Check the lease before reading the memory: a valid lease covers only the reads that come after it.
	s := c.leased()
	if s != nil {
		if decision, ok := s.memory.Check(&r); ok {
			c.byMemory.add()
			if c.shipper != nil {
				c.shipper.add(ctx, s, "memory", &r, decision)
			}
			return c.options.Handlers.Enforce(ctx, &r, decision), nil
		}
	}
	decision, err := c.miss(ctx, s, r)
	return c.options.Handlers.Enforce(ctx, &r, decision), err
}

// leased returns the session if its lease is running.
func (c *Client) leased() *session {
	if s := c.session.Load(); s != nil && s.term.Valid() {
		return s
	}
	return nil
}

func (c *Client) miss(ctx context.Context, s *session, r access.Request) (access.Decision, error) {
	if err := wellformed.Request(&r); err != nil {
		return access.Failed(err), err
	}
	if s != nil {
		if decision, ok := s.checkSpeculated(&r); ok {
			c.bySpeculation.Add(1)
			c.shipper.add(ctx, s, "speculation", &r, decision)
			return decision, nil
		}
		if decision, ok := c.checkAgain(ctx, s, &r); ok {
			return decision, nil
		}
	}
	body, err := encodeRequest(r)
	if err != nil {
		return access.Failed(err), err
	}
	c.byService.Add(1)
	return c.misses.merge(ctx, string(body)+transactionOf(ctx), func(ctx context.Context) (access.Decision, error) {
		return decisionOf(post[answer](ctx, c.service, "/access/v1/evaluation?explain=true", body))
	})
}

// checkAgain tries the memory again, once a change under way has settled, and then Redis.
func (c *Client) checkAgain(ctx context.Context, s *session, r *access.Request) (_ access.Decision, ok bool) {
	if s.awaitSettled() {
		for _, key := range s.memory.Unread(r) {
			if entry, stamp, _ := c.tier.Get(ctx, key); entry != nil { // on an error, the service is asked
				s.fill(&feed.Fill{Stamp: stamp, Entries: []*decide.Entry{entry}})
			}
		}
		if decision, ok := s.memory.Check(r); ok {
			c.byMemory.add()
			c.shipper.add(ctx, s, "memory", r, decision)
			return decision, true
		}
	}
	key := cache.KeyOf(&r.Resource)
	held := s.memory.Entry(key)
	if key.Kind != cache.Definition && key.Instance == "" || held != nil && !s.memory.IsOutdated(held) {
		return access.Decision{}, false
	}
	entry, stamp, err := c.tier.Get(ctx, key)
	if err != nil || entry == nil {
		return access.Decision{}, false
	}
	decision, ok := s.checkWith(entry, stamp, r)
	if ok {
		c.byRedis.Add(1)
		c.shipper.add(ctx, s, "redis", r, decision)
	}
	return decision, ok
}

// CheckMany decides each request, and returns the first error with all the decisions. Those that the memory
// cannot answer go to the service together.
func (c *Client) CheckMany(ctx context.Context, requests []access.Request) ([]access.Decision, error) {
	decisions, errs := make([]access.Decision, len(requests)), make([]error, len(requests))
	var missed batch[jsontext.Value]
	var places []int
	size := 0
	send := func() {
		answers, err := post[batchAnswer](ctx, c.service, "/access/v1/evaluations?explain=true", missed)
		if got := len(answers.Evaluations); got != len(places) {
			answers.Evaluations = make([]answer, len(places))
			err = cmp.Or(err, fmt.Errorf("the service gave %d answers to %d requests", got, len(places)))
		}
		for i, place := range places {
			decisions[place], errs[place] = decisionOf(answers.Evaluations[i], err)
		}
		c.byService.Add(int64(len(places)))
		missed.Evaluations, places, size = nil, nil, 0
	}
	s := c.leased()
	for i, r := range requests {
		if c.speculator != nil {
			c.speculator.Note(&requests[i])
		}
		if s != nil {
			var ok bool
			decisions[i], ok = s.memory.Check(&requests[i])
			if ok {
				c.byMemory.add()
				c.shipper.add(ctx, s, "memory", &requests[i], decisions[i])
				continue
			}
			decisions[i], ok = s.checkSpeculated(&requests[i])
			if ok {
				c.bySpeculation.Add(1)
				c.shipper.add(ctx, s, "speculation", &requests[i], decisions[i])
				continue
			}
		}
		body, err := encodeRequest(r)
		if err != nil {
			decisions[i], errs[i] = access.Failed(err), err
			continue
		}
		if len(places) == access.MaxBatch || size > 0 && size+len(body) > access.MaxBody/2 {
			send()
		}
		missed.Evaluations = append(missed.Evaluations, body)
		places = append(places, i)
		size += len(body)
	}
	if len(places) > 0 {
		send()
	}
	for i := range decisions {
		decisions[i] = c.options.Handlers.Enforce(ctx, &requests[i], decisions[i])
	}
	return decisions, cmp.Or(errs...)
}

type batch[T any] struct {
	Evaluations []T `json:"evaluations"`
}

func encodeRequest(r access.Request) (jsontext.Value, error) {
	if err := wellformed.Request(&r); err != nil {
		return nil, err
	}
	return encode(&r)
}

// misses merges identical requests to the service. A request in flight may have been answered before a change that has
// since returned, so a later check must not share its answer. Checks that arrive meanwhile share the next flight.
type misses struct {
	mu sync.Mutex
	// next has a key for each request in flight, with the flight that will follow it, if any.
	next map[string]*flight
}

type flight struct {
	start    func()
	done     chan struct{}
	decision access.Decision
	err      error
}

func (m *misses) merge(ctx context.Context, key string, ask func(context.Context) (access.Decision, error)) (access.Decision, error) {
	m.mu.Lock()
	f, busy := m.next[key]
	if busy && f == nil {
		f = &flight{done: make(chan struct{})}
		f.start = func() {
			f.decision, f.err = ask(context.WithoutCancel(ctx)) // other callers share this flight
			close(f.done)
			m.finish(key)
		}
	}
	if m.next == nil {
		m.next = map[string]*flight{}
	}
	m.next[key] = f
	m.mu.Unlock()
	if !busy {
		defer m.finish(key)
		return ask(ctx)
	}
	select {
	case <-f.done:
		return f.decision, f.err
	case <-ctx.Done():
		return access.Failed(ctx.Err()), ctx.Err()
	}
}

func (m *misses) finish(key string) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if f := m.next[key]; f != nil {
		m.next[key] = nil
		go f.start()
	} else {
		delete(m.next, key)
	}
}
