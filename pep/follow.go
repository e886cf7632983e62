package pep

import (
	"cmp"
	"context"
	"errors"
	"math/rand/v2"
	"net/http"
	"sync"
	"time"

	goredis "github.com/redis/go-redis/v9"

	"github.com/forecheck/forecheck/internal/cluster/feed"
	"github.com/forecheck/forecheck/internal/cluster/lease"
	"github.com/forecheck/forecheck/internal/cluster/wake"
	"github.com/forecheck/forecheck/internal/cluster/wire"
)

// follow starts one session after another until the context ends. It sends the first attempt's outcome to first.
func (c *Client) follow(ctx context.Context, first chan<- error) {
	const shortest, longest = 20 * time.Millisecond, time.Second
	tell := func(err error) {
		select {
		case first <- err:
		default:
		}
	}
	for pause := shortest; ; {
		began := time.Now()
		err := c.runSession(ctx, func() {
			c.feed.Report(nil)
			tell(nil)
		})
		if ctx.Err() != nil {
			return
		}
		pause = min(2*pause, longest)
		if errors.Is(err, errOutdated) || time.Since(began) > 5*longest {
			pause = shortest
		}
		if !errors.Is(err, errOutdated) {
			c.feed.Report(err)
			tell(err)
		}
		wake.Sleep(ctx, pause/2+rand.N(pause/2))
	}
}

// runSession runs one session, and returns why it ended. It calls ready once the memory is filled and may answer.
func (c *Client) runSession(ctx context.Context, ready func()) error {
	ctx, end := context.WithCancelCause(ctx)
	defer end(nil)
	feed, fills, snapshot, err := c.subscribe(ctx)
	if err != nil {
		return err
	}
	defer feed.Close()
	s, err := newSession(snapshot, &c.options)
	if err != nil {
		return err
	}
	c.session.Store(s)
	var workers sync.WaitGroup
	workers.Go(func() { end(s.listen(ctx, feed)) })
	workers.Go(func() { end(c.renew(ctx, s)) })
	workers.Go(func() { c.confirm(ctx, s) })
	if c.followed() != nil {
		workers.Go(func() { c.keepFilled(ctx, s, fills) })
		c.warm(ctx, s)
	}
	select {
	case <-s.leased:
		ready()
		<-ctx.Done()
	case <-ctx.Done():
	}
	s.end()
	c.session.Store(nil)
	workers.Wait()
	if !s.relaxed {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), s.length)
		defer cancel()
		_, _ = call[struct{}](ctx, c.service, http.MethodDelete, "/v1/leases/"+s.id, nil) // if this fails, the lease expires
	}
	return context.Cause(ctx)
}

// subscribe subscribes to the feed and then fetches the snapshot, so that every change is in one of the two. If the
// snapshot names another namespace, it switches to that and returns errOutdated.
func (c *Client) subscribe(ctx context.Context) (feed, fills *feed.Subscription, _ *wire.Snapshot, _ error) {
	feed, refusal := c.tier.Subscribe(ctx, false)
	if refusal != nil && !goredis.HasErrorPrefix(refusal, "NOPERM") { // a tenant's user may have only its own channels
		return nil, nil, nil, refusal
	}
	// This too comes before the snapshot, after which Redis has the earlier entries. It ends with the context.
	if followed := c.followed(); followed != nil && refusal == nil {
		fills, _ = c.tier.SubscribeToFills(ctx, followed) // keepFilled tries again
	}
	snapshot, err := call[wire.Snapshot](ctx, c.service, http.MethodGet, "/v1/snapshot", nil)
	moved := err == nil && snapshot.Namespace != c.tier.Namespace()
	if err = cmp.Or(err, refusal); err == nil && !moved {
		return feed, fills, &snapshot, nil
	}
	if feed != nil {
		feed.Close()
	}
	if moved {
		c.tier.Enter(snapshot.Namespace)
		err = errOutdated
	}
	return nil, nil, nil, err
}

func (s *session) listen(ctx context.Context, feed *feed.Subscription) error {
	for {
		m, err := feed.Next(ctx, s.length)
		if err == nil && m.Update != nil {
			err = s.update(m.Update)
		}
		if err != nil {
			return err
		}
	}
}

// renew keeps renewing the lease. A temporary failure does not end the session: the lease expires by itself.
func (c *Client) renew(ctx context.Context, s *session) error {
	select {
	case <-s.feedSeen:
	case <-ctx.Done():
	case <-time.After(s.length):
		return errors.New("the service is not heard in this Redis; check that both use the same address and prefix")
	}
	for began, granted := lease.Now(), false; ctx.Err() == nil; {
		asked, now, stamp := lease.Now(), c.Stats(), s.stamp()
		attempt, cancel := context.WithTimeout(ctx, s.length/2)
		grant, err := send[wire.Grant](attempt, c.service, http.MethodPut, "/v1/leases/"+s.id, wire.Renewal{
			Stamp: stamp, Relaxed: s.relaxed,
			Checks: wire.Tiers{Memory: now.Memory - c.reported.Memory, Redis: now.Redis - c.reported.Redis, Service: now.Service - c.reported.Service,
				Speculation: now.Speculated - c.reported.Speculated},
			Wasted: now.Wasted - c.reported.Wasted,
		})
		cancel()
		switch {
		case err == nil:
			c.reported, granted = now, true
			if grant.Position < stamp.Position || s.granted(grant, asked) != nil {
				return errOutdated
			}
		case isRefusal(err) || !granted && asked-began > s.length/2:
			return err
		default:
			s.renewNow.Raise()
		}
		wake.Sleep(ctx, s.length/16)
		select {
		case <-ctx.Done():
		case <-s.renewNow:
		case <-time.After(asked + s.length/4 - lease.Now()):
		}
	}
	return nil
}

// confirm publishes the position that the memory has reached, so that changes need not wait for the lease to expire.
// It also answers probes.
func (c *Client) confirm(ctx context.Context, s *session) {
	for !s.relaxed {
		name := s.id
		select {
		case <-ctx.Done():
			return
		case <-s.confirmNow:
		case probe := <-s.probes:
			name = string(probe)
		}
		if c.tier.Publish(ctx, feed.Confirmation{Lease: name, Position: s.stamp().Position}.Encode()) != nil {
			s.renewNow.Raise() // a renewal confirms too
		}
	}
}
