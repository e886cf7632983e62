package pep

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"maps"
	"net/http"
	"net/url"
	"sync"
	"sync/atomic"
	"time"
	"unsafe"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/cluster/feed"
	"github.com/forecheck/forecheck/internal/cluster/health"
	"github.com/forecheck/forecheck/internal/cluster/wire"
	"github.com/forecheck/forecheck/internal/speculate"
	"github.com/forecheck/forecheck/internal/usage"
)

// Options say where the service is, and what a [Client] keeps in its own memory.
type Options struct {
	// URLs are those of the servers, or of a balancer in front of them. When one fails, the next is tried.
	URLs []string
	// Token needs the scope check to ask, report to perform and send events, and admin to change subjects.
	Token string
	// Redis is the URL of the servers' Redis, with the same prefix. Without it, every check asks the service.
	Redis string
	// Follow names the processes whose entries are in memory before their first check. Those of other processes
	// are fetched from Redis when they are first needed.
	Follow []string
	// MaxEntries bounds the entries in memory. It defaults to 1,000,000. If it is negative, none is kept, and
	// each check reads Redis.
	MaxEntries int
	// Relaxed lets answers be stale by up to one lease. In return, no change ever waits for this client.
	Relaxed bool
	// Speculation is off while this is nil. It needs Redis.
	Speculation *Speculation
	// Shipping sends the checks that the client answers itself to the service's decision log. It is off while this is nil.
	Shipping *Shipping
	// Handlers meet the obligations and advice of decisions. A permit whose obligation has none becomes a deny.
	Handlers access.Handlers
	// Timeout bounds each call to one server. It defaults to 5 s, and should be longer than the lease.
	Timeout time.Duration

	// HTTPClient is for TLS settings and tracing.
	HTTPClient *http.Client
	// Clock replaces [time.Now] for hours and deadlines. Leases do not use it.
	Clock func() time.Time
	// Log replaces [slog.Default].
	Log *slog.Logger
}

// A Client is an [Authorizer] that stands for a Forecheck service. It is safe for concurrent use.
type Client struct {
	// session is nil while the client does not follow the feed.
	session            atomic.Pointer[session]
	byMemory           counter
	byRedis, byService atomic.Int64

	// speculator is nil without speculation.
	speculator    *speculate.Runner
	bySpeculation atomic.Int64
	// shipper is nil without shipping.
	shipper *shipper

	options Options
	service *service
	misses  misses
	tier    *feed.Tier
	feed    health.Status
	// reported has the counts that were last sent to the service. Only the current session's renewals use it.
	reported Stats

	// recording is the URL query for performs and uses.
	recording string
	uses      usage.Keeper

	// open ends with Close.
	open     context.Context
	stop     context.CancelFunc
	follower sync.WaitGroup
}

// Connect returns a client. With Redis, it waits for the first try at filling its memory. It fails on bad options,
// or if the service refuses that try, but not on a service or a Redis that cannot be reached: the client logs that
// and keeps trying, and its checks fail or ask the service meanwhile.
func Connect(ctx context.Context, options Options) (_ *Client, err error) {
	options.MaxEntries, options.Log = cmp.Or(options.MaxEntries, 1_000_000), cmp.Or(options.Log, slog.Default())
	if options.Clock == nil {
		options.Clock = time.Now
	}
	options.Handlers = maps.Clone(options.Handlers)
	c := &Client{
		options: options, recording: url.Values{"explain": {"true"}, "meets": append(wire.Meets(options.Handlers), "")}.Encode(),
		feed: health.Status{What: "caching Forecheck's decisions", Log: options.Log},
	}
	c.open, c.stop = context.WithCancel(context.WithoutCancel(ctx))
	c.uses.Renew = c.renewUses
	if c.service, err = newService(options); err != nil {
		return nil, err
	}

	if options.Redis == "" {
		if len(options.Follow) > 0 || options.Speculation != nil {
			return nil, errors.New("pep: following or speculating needs Redis, which carries the entries and their revocations")
		}
		return c, nil
	}
	if s := options.Speculation; s != nil {
		if c.speculator, err = speculate.NewRunner(speculate.Options{Model: s.Model, Top: s.Top, Threshold: s.Threshold, Budget: s.Budget}, speculationCache{c}); err != nil {
			return nil, err
		}
	}
	if c.tier, err = feed.Open(options.Redis); err != nil {
		return nil, err
	}
	if options.Shipping != nil {
		c.shipper = newShipper(c.service, &c.options)
	}
	// Start the goroutines last: a lease renewal reads the counters of every part.
	first := make(chan error, 1)
	c.follower.Go(func() { c.follow(c.open, first) })
	if c.speculator != nil {
		c.follower.Go(func() { c.speculator.Run(c.open) })
	}
	if c.shipper != nil {
		c.follower.Go(func() { c.shipper.run(c.open) })
	}
	select {
	case err = <-first:
		if !isRefusal(err) {
			return c, nil
		}
	case <-ctx.Done():
		err = ctx.Err()
	}
	return nil, errors.Join(err, c.Close())
}

// Close gives up the client's lease, so that no change waits for it. Every later request is denied.
func (c *Client) Close() error {
	c.stop()
	c.follower.Wait()
	if already := c.service.close(); already || c.tier == nil {
		return nil
	}
	return c.tier.Close()
}

// Stats count a client's checks by the tier that answered.
type Stats struct {
	Memory, Redis, Service int64
	// Speculated counts the checks that speculation answered. Guessed counts the answers that it fetched, and
	// Wasted those of them that were not their subject's next request.
	Speculated, Guessed, Wasted int64
	// Shipped counts the checks that were sent to the decision log, and Dropped those that could not be.
	Shipped, Dropped int64
	// Caching is true while the client may answer from its memory and Redis.
	Caching bool
	// Entries is how many its memory holds.
	Entries int
}

// Stats returns the counts so far.
func (c *Client) Stats() Stats {
	stats := Stats{Memory: c.byMemory.sum(), Redis: c.byRedis.Load(), Service: c.byService.Load()}
	if c.speculator != nil {
		speculation := c.speculator.Stats()
		stats.Speculated = c.bySpeculation.Load()
		stats.Guessed = speculation.Filled
		stats.Wasted = speculation.Wasted
	}
	if c.shipper != nil {
		stats.Shipped, stats.Dropped = c.shipper.shipped.Load(), c.shipper.dropped.sum()
	}
	if s := c.session.Load(); s != nil {
		stats.Caching, stats.Entries = s.term.Valid(), s.memory.Usage().Entries
	}
	return stats
}

// A counter is striped, so that cores do not contend for one cache line. The address of the goroutine's stack picks the
// stripe, which costs a fifth of asking the runtime for the processor.
type counter [128]struct {
	_     [56]byte
	count atomic.Int64
}

func (c *counter) add() {
	var onStack byte
	c[uint64(uintptr(unsafe.Pointer(&onStack))>>11)*0x9e3779b97f4a7c15>>57].count.Add(1)
}

func (c *counter) sum() (total int64) {
	for i := range c {
		total += c[i].count.Load()
	}
	return total
}
