package pep

import (
	"crypto/rand"
	"errors"
	"fmt"
	"hash/maphash"
	"sync"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/cache"
	"github.com/forecheck/forecheck/internal/cluster/feed"
	"github.com/forecheck/forecheck/internal/cluster/lease"
	"github.com/forecheck/forecheck/internal/cluster/wake"
	"github.com/forecheck/forecheck/internal/cluster/wire"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
)

// A session is an in-memory cache that has followed the feed without a gap since its snapshot. If it may have missed
// anything, it is thrown away, and a new session starts under a new lease.
type session struct {
	memory *decide.Memory
	term   lease.Term
	// speculated is nil without speculation.
	speculated *lru.Cache[speculationKey, *wire.Foreseen]

	id, generation string
	since          int64
	length         time.Duration
	relaxed, keeps bool
	// feedSeen is closed once the feed is known to come from the service. No lease is asked for before.
	feedSeen             chan struct{}
	feedSeenOnce         sync.Once
	confirmNow, renewNow wake.Signal
	// advanced is raised when position rises.
	advanced wake.Signal
	// probes has a probe that is yet to be answered.
	probes chan feed.Probe
	// leased is closed when the first term starts.
	leased chan struct{}

	mu sync.RWMutex
	// position is the log position up to which revocations are applied. Checks see changes only up to settled.
	position, settled int64
	// changed has, for each bucket, a position after which it has not changed.
	changed []int64
	// revoked is nil unless processes are followed. A fill can come after later updates, which have often touched its
	// entries' buckets but seldom their keys.
	revoked *revocations
	// unsettled is closed, and set to nil, when all up to position is settled.
	unsettled chan struct{}
	// waiting is a granted lease that starts once position reaches the grant's position.
	waiting      *grant
	begun, ended bool
}

// revocations has, for each hash of a key, the last position after since at which such a key was revoked.
type revocations struct {
	since int64
	last  [1 << 18]int64
}

var seed = maphash.MakeSeed()

func (r *revocations) of(key cache.Key) *int64 {
	return &r.last[maphash.Comparable(seed, key)%uint64(len(r.last))]
}

// spare reports whether a key is known not to have been revoked after a position.
func (r *revocations) spare(key cache.Key, position int64) bool {
	return r != nil && position >= max(r.since, *r.of(key))
}

type grant struct {
	wire.Grant
	asked lease.Moment
}

// errOutdated ends a session that must start over, though nothing has failed.
var errOutdated = errors.New("the project or the servers have changed")

func newSession(snapshot *wire.Snapshot, o *Options) (*session, error) {
	if snapshot.Protocol != wire.Protocol || len(snapshot.Changed) != feed.Buckets || snapshot.Policy.Unbound == nil || snapshot.LeaseNanos <= 0 {
		return nil, fmt.Errorf("the service speaks protocol %d, and this library %d", snapshot.Protocol, wire.Protocol)
	}
	s := &session{
		memory: decide.NewMemory(snapshot.Policy, o.MaxEntries, o.Clock), id: rand.Text(), generation: snapshot.Generation, since: snapshot.Since,
		length: time.Duration(snapshot.LeaseNanos), relaxed: o.Relaxed, keeps: o.MaxEntries > 0, position: snapshot.Position, changed: snapshot.Changed,
		feedSeen: make(chan struct{}), leased: make(chan struct{}), confirmNow: wake.New(), renewNow: wake.New(),
		probes: make(chan feed.Probe, 1), advanced: wake.New(),
	}
	if len(o.Follow) > 0 {
		s.revoked = &revocations{since: snapshot.Position}
	}
	if o.Speculation != nil {
		s.speculated, _ = lru.New[speculationKey, *wire.Foreseen](maxSpeculated) // the size is positive
	}
	for _, subject := range snapshot.Subjects {
		s.memory.PutSubject(subject)
	}
	return s, nil
}

// update applies a message of the feed. Several servers may publish the same changes, in batches that overlap.
func (s *session) update(u *feed.Update) error {
	if u.Generation != s.generation {
		s.renewNow.Raise() // the service knows which generation is the current one
		return nil
	}
	s.feedSeenOnce.Do(func() { close(s.feedSeen) })
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case u.Position <= s.position:
	case u.After > s.position:
		return fmt.Errorf("the feed has lost the changes from %d to %d", s.position+1, u.After)
	case u.Reset:
		return errOutdated
	default:
		for _, key := range u.Revoked {
			s.memory.Revoke(key)
			s.changed[feed.Bucket(key.Instance)] = u.Position
			if s.revoked != nil {
				*s.revoked.of(key) = u.Position
			}
		}
		for _, subject := range u.Subjects {
			if old := s.memory.Subject(subject.ID); old == nil || old.Version < subject.Version {
				s.memory.PutSubject(subject)
			}
		}
		s.position = u.Position
		s.advanced.Raise()
		s.confirmNow.Raise()
	}
	s.advance(u.Settled)
	if probe := u.ProbeFor(s.id); probe != "" {
		select {
		case s.probes <- probe:
		default: // the one before still waits, so this reader does not keep up
		}
	}
	return nil
}

// granted records a lease, which runs from the moment at which it was asked for.
func (s *session) granted(g wire.Grant, asked lease.Moment) error {
	if g.Generation != s.generation {
		return errOutdated
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.waiting = &grant{g, asked}
	s.advance(g.Settled)
	return nil
}

// advance lets checks see the settled changes, and starts a waiting lease that is due. The caller holds mu.
func (s *session) advance(settled int64) {
	s.settled = max(s.settled, settled)
	if s.relaxed {
		s.settled = s.position
	}
	if shown := min(s.position, s.settled); shown >= s.since {
		s.memory.Show(shown)
	}
	if behind := s.settled < s.position; behind && s.unsettled == nil {
		s.unsettled = make(chan struct{})
	} else if !behind && s.unsettled != nil {
		close(s.unsettled)
		s.unsettled = nil
	}
	if g := s.waiting; g != nil && g.Position <= s.position && !s.ended {
		s.term.Extend(g.asked, time.Duration(g.LeaseNanos))
		s.waiting = nil
		if !s.begun {
			s.begun = true
			close(s.leased)
		}
	}
}

func (s *session) end() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.ended = true
	s.term.End()
}

func (s *session) stamp() feed.Stamp {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return feed.Stamp{Generation: s.generation, Position: s.position}
}

// awaitSettled waits a moment for a change under way, which is quicker than asking the service. It reports
// whether the memory is worth another look.
func (s *session) awaitSettled() bool {
	s.mu.RLock()
	unsettled := s.unsettled
	s.mu.RUnlock()
	if unsettled != nil {
		select {
		case <-unsettled:
		case <-time.After(2 * time.Millisecond):
		}
	}
	return s.keeps
}

// take stores an entry that was valid at a stamp, unless it may have been revoked since. The caller holds mu.
func (s *session) take(entry *decide.Entry, stamp feed.Stamp) bool {
	unchanged := stamp.Position >= s.changed[feed.Bucket(entry.Key.Instance)] || s.revoked.spare(entry.Key, stamp.Position)
	if stamp.Generation != s.generation || !unchanged {
		return false
	}
	if s.keeps {
		s.memory.Put(entry)
	}
	return true
}

// fill stores entries, and reports whether all were still valid.
func (s *session) fill(f *feed.Fill) (all bool) {
	s.mu.RLock()
	defer s.mu.RUnlock()
	all = true
	for _, entry := range f.Entries {
		all = s.take(entry, f.Stamp) && all
	}
	return all
}

// checkWith answers from an entry read from Redis. The lock keeps the entry and the directory at the same position.
func (s *session) checkWith(entry *decide.Entry, stamp feed.Stamp, r *access.Request) (_ access.Decision, ok bool) {
	s.mu.RLock()
	defer s.mu.RUnlock()
	if !s.take(entry, stamp) {
		return access.Decision{}, false
	}
	return s.memory.CheckWith(entry, r)
}
