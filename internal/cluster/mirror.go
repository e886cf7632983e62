package cluster

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/forecheck/forecheck/cache"
	"github.com/forecheck/forecheck/internal/cluster/feed"
	"github.com/forecheck/forecheck/internal/cluster/wake"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/internal/store"
)

// Use takes the memory of the project that was deployed at a position, and the lists of users that many of its
// entries will have. The engine holds its lock.
func (n *Node) Use(memory *decide.Memory, since int64, users [][]string) {
	n.visible.use(memory, since)
	if n.tier != nil {
		n.tier.ShareUsers(users)
		n.mirror.memory.Store(memory)
	}
}

// Revoked takes what the changes up to a position outdate. The engine calls it under its lock, before it stores
// any entry that follows from them, and then calls Applied.
func (n *Node) Revoked(update feed.Update) {
	if n.tier == nil {
		return
	}
	before := n.stamp.Load()
	update.After, update.Generation = before.Position, before.Generation
	if update.Reset {
		n.mirror.reset(update.Stamp)
	} else {
		n.mirror.revoke(update.Position, update.Revoked)
	}
	if !n.isSilent() {
		n.echo.Store(!n.outbox.addUpdate(update))
	}
}

// Stored takes an entry that has been put in the engine's memory, for Redis and for the feed.
func (n *Node) Stored(entry *decide.Entry) {
	if n.tier == nil || n.isSilent() {
		return
	}
	stamp, current := n.mirror.store(entry)
	if current && !n.echo.Load() {
		n.fills.add(entry.Key)
		if stamp == *n.stamp.Load() { // otherwise Applied follows
			n.fills.wake.Raise()
		}
	}
}

// Applied takes the store's head, once the engine has applied every change up to it. The engine holds its lock.
func (n *Node) Applied(head store.Head) {
	n.visible.reach(head.Position)
	n.echo.Store(false)
	n.bytes.Store(head.Bytes)
	stamp, before := feed.Stamp{Generation: head.Generation, Position: head.Position}, n.stamp.Load()
	if stamp.Generation != before.Generation && n.tier != nil {
		n.mirror.reset(stamp)
	}
	if stamp != *before {
		n.stamp.Store(&stamp)
	}
	// The leases are observed before the update goes out, so that no confirmation comes from a stranger.
	n.ledger.Observe(head.Position, head.Leases)
	if stamp != *before && n.tier != nil {
		n.fills.wake.Raise()
		n.outbox.wake.Raise() // last, since the goroutine that was woken last runs first
	}
}

// refill offers Redis the entries of some buckets again, or with nil, all entries.
func (n *Node) refill(buckets map[int]bool) {
	for entry := range n.mirror.memory.Load().All() {
		if buckets == nil || buckets[feed.Bucket(entry.Key.Instance)] {
			n.Stored(entry)
		}
	}
}

// A mirror keeps the entries in Redis like those in the server's memory. No answer's correctness rests on it,
// since a bucket that it has not reached shows by its stamp; so it works in the background and drops what it
// cannot write. Every server mirrors every change, which is why none has to take over from another.
type mirror struct {
	tier   *feed.Tier
	memory atomic.Pointer[decide.Memory]
	// flushes carries the wishes of those who wait for the patches so far.
	flushes chan chan struct{}
	wake    wake.Signal
	// incomplete is set once patches have been lost, when any bucket may lack entries.
	incomplete atomic.Bool
	// A mirror on demand is dormant until an application asks: it follows the changes, and leaves Redis alone.
	// Dormant is cleared under mu.
	onDemand  bool
	dormant   atomic.Bool
	activated chan struct{}

	mu    sync.Mutex
	stamp feed.Stamp
	// changed has, for each bucket, a position after which it has not changed.
	changed [feed.Buckets]int64
	// patches bring the buckets to stamp.
	patches map[int]*feed.Patch
	// revoked is the size of their revoked keys. Their entries take no room but what they have in the memory.
	revoked int
}

const (
	// linger gathers patches, and keeps them out of the way of the confirmations that a change is waiting for.
	linger        = 2 * time.Millisecond
	auditInterval = time.Second
	// maxUnwritten bounds the bytes of the revoked keys that wait for a slow Redis. Past it, the patches are dropped.
	maxUnwritten = 16 << 20
)

func newMirror(tier *feed.Tier, onDemand bool) *mirror {
	m := &mirror{tier: tier, onDemand: onDemand, activated: make(chan struct{}), flushes: make(chan chan struct{}), wake: wake.New(), patches: map[int]*feed.Patch{}}
	m.dormant.Store(onDemand)
	return m
}

// activate reports whether the mirror was dormant, and so lacks every entry.
func (m *mirror) activate() bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	if !m.dormant.Swap(false) {
		return false
	}
	for bucket := range m.changed {
		m.patch(bucket)
	}
	close(m.activated)
	return true
}

// await returns true once the mirror is not dormant, or false if the context ends first.
func (m *mirror) await(ctx context.Context) bool {
	if m.onDemand {
		select {
		case <-m.activated:
		case <-ctx.Done():
		}
	}
	return ctx.Err() == nil
}

// patch is called with mu held.
func (m *mirror) patch(bucket int) *feed.Patch {
	if m.patches[bucket] == nil {
		m.patches[bucket] = &feed.Patch{Bucket: bucket, From: m.changed[bucket], Entries: map[cache.Key]*decide.Entry{}}
		m.wake.Raise()
	}
	return m.patches[bucket]
}

// reset distrusts all that Redis has from before the stamp.
func (m *mirror) reset(stamp feed.Stamp) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.stamp, m.revoked = stamp, 0
	clear(m.patches)
	for bucket := range m.changed {
		m.changed[bucket] = stamp.Position
		if !m.dormant.Load() {
			m.patch(bucket)
		}
	}
}

func (m *mirror) revoke(position int64, keys []cache.Key) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.stamp.Position = position
	for _, key := range keys {
		bucket := feed.Bucket(key.Instance)
		if !m.dormant.Load() {
			m.patch(bucket).Entries[key] = nil
			m.revoked += feed.KeySize(key)
		}
		m.changed[bucket] = position
	}
	if m.revoked > maxUnwritten { // the audit finds the buckets that have missed a change
		clear(m.patches)
		m.revoked = 0
		m.incomplete.Store(true)
	}
}

// store returns the stamp at which an entry is true, unless the entry has left the memory. The engine revokes an entry
// from the memory before it tells the mirror, so one that is still there under mu is not outdated at the stamp.
func (m *mirror) store(entry *decide.Entry) (_ feed.Stamp, current bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	current = m.memory.Load().Entry(entry.Key) == entry
	if current && !m.dormant.Load() {
		m.patch(feed.Bucket(entry.Key.Instance)).Entries[entry.Key] = entry
	}
	return m.stamp, current
}

// fill returns the entries that the memory has for some keys. They are true at its stamp, as in store.
func (m *mirror) fill(keys []cache.Key) *feed.Fill {
	m.mu.Lock()
	defer m.mu.Unlock()
	fill, memory := &feed.Fill{Stamp: m.stamp}, m.memory.Load()
	for _, key := range keys {
		if entry := memory.Entry(key); entry != nil {
			fill.Entries = append(fill.Entries, entry)
		}
	}
	return fill
}

func (m *mirror) positions() (feed.Stamp, []int64) {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.stamp, slices.Clone(m.changed[:])
}

// run writes patches and audits the buckets until the context ends. It calls refill with the buckets that have
// lost their entries, or nil for all, and report with the outcome of each round.
func (m *mirror) run(ctx context.Context, refill func(buckets map[int]bool), report func(error)) {
	audit := time.NewTimer(auditInterval)
	defer audit.Stop()
	for {
		var done chan struct{}
		var err error
		select {
		case <-ctx.Done():
			return
		case done = <-m.flushes:
		case <-m.wake:
			select {
			case done = <-m.flushes:
			case <-time.After(linger):
			}
		case <-audit.C:
			began := time.Now()
			if err = m.audit(ctx); err == nil {
				err = m.repair(ctx, refill)
			}
			audit.Reset(max(auditInterval, 10*time.Since(began)))
		}
		if err == nil {
			err = m.write(ctx, refill)
		}
		report(err)
		if done != nil {
			close(done)
		}
	}
}

// audit gives a patch to each bucket that is not as this server left it. Writing that patch empties the bucket.
func (m *mirror) audit(ctx context.Context) error {
	stamps, err := m.tier.Audit(ctx)
	if err != nil {
		return err
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	for bucket, stamp := range stamps {
		if stamp.Generation != m.stamp.Generation || stamp.Position < m.changed[bucket] {
			m.patch(bucket)
		}
	}
	return nil
}

// repair writes what the audit found and, once Redis takes writes again after refusing some, every entry.
func (m *mirror) repair(ctx context.Context, refill func(map[int]bool)) error {
	if m.incomplete.Load() {
		m.mu.Lock()
		m.patch(0) // something small to try with
		m.mu.Unlock()
	}
	if err := m.write(ctx, refill); err != nil || !m.incomplete.Swap(false) {
		return err
	}
	refill(nil)
	return m.write(ctx, refill)
}

// write has a second round for the entries of buckets that the first one emptied.
func (m *mirror) write(ctx context.Context, refill func(map[int]bool)) error {
	for range 2 {
		m.mu.Lock()
		stamp, patches := m.stamp, make([]feed.Patch, 0, len(m.patches))
		for _, patch := range m.patches {
			patches = append(patches, *patch)
		}
		clear(m.patches)
		m.revoked = 0
		m.mu.Unlock()
		buckets, err := m.tier.Write(ctx, stamp, patches)
		if err != nil {
			m.incomplete.Store(true)
			return err
		}
		if len(buckets) == 0 {
			break
		}
		emptied := map[int]bool{}
		for _, bucket := range buckets {
			emptied[bucket] = true
		}
		refill(emptied)
	}
	return nil
}
