// Package cache is the tier of Forecheck's cache that lives in a process: keys, entries, and a memory that is read
// without locks. It is the same in a server and in an application. The tier that processes share is cache/redis.
package cache

import (
	"hash/maphash"
	"iter"
	"math/rand/v2"
	"sync"
	"sync/atomic"
)

// An Entry is a value that is true from one position of the store's log on. It must not be changed.
type Entry[V any] struct {
	hash    uint64
	Version int64
	Value   V

	// A lookup takes as long as its processor cache misses, so a key that fits lies in the entry itself: the
	// instance up to split, then the id up to end. Any other key is in long.
	long       *Key
	kind       Kind
	split, end uint8
	short      [53]byte
}

// A Memory holds entries by key. It is safe for concurrent use, and reading takes no lock and allocates nothing.
//
// Its owner makes a change in three steps: revoke what the change outdates, put what replaces that, and show the
// change's position. A reader first asks what is [Memory.Shown], and then uses no entry of a later version. So no
// reader mixes two states.
type Memory[V any] struct {
	shown atomic.Int64
	// slots is a hash table with open addressing. Its size is a power of two, and at most half of it is in use.
	slots atomic.Pointer[[]atomic.Pointer[Entry[V]]]
	// removed keeps a slot's place in the probing, and matches no key.
	removed *Entry[V]
	limit   int
	dropped func(V)

	mu sync.Mutex // serializes changes
	// used counts the slots that hold an entry or once did.
	used  int
	usage Usage
}

// Usage counts a memory's entries.
type Usage struct {
	Entries int // now
	Peak    int
	Written int64
	Evicted int64 // to stay within the limit
}

// NewMemory returns a memory that holds at most limit entries, and shows nothing yet. It calls dropped, unless that
// is nil, with each value that is revoked, replaced or evicted.
func NewMemory[V any](limit int, dropped func(V)) *Memory[V] {
	m := &Memory[V]{removed: &Entry[V]{long: &Key{}}, limit: max(limit, 1), dropped: dropped}
	m.slots.Store(new(make([]atomic.Pointer[Entry[V]], 16)))
	m.Hide()
	return m
}

// Show lets readers use what is true at a position of the log.
func (m *Memory[V]) Show(position int64) { m.shown.Store(position) }

// Hide lets readers use nothing until the next Show.
func (m *Memory[V]) Hide() { m.shown.Store(-1) }

// Shown returns the position that readers may use, which is -1 while the memory is hidden.
func (m *Memory[V]) Shown() int64 { return m.shown.Load() }

// Get returns the entry with a key, or nil.
func (m *Memory[V]) Get(key Key) *Entry[V] {
	entry, _ := m.find(&key)
	return entry
}

var seed = maphash.MakeSeed()

func (k *Key) hash() uint64 {
	hash := maphash.String(seed, k.ID) + uint64(k.Kind)
	if k.Instance != "" {
		hash += 3 * maphash.String(seed, k.Instance)
	}
	return hash
}

// find returns the entry with a key, or nil, and its slot or the empty one at which the search ended.
func (m *Memory[V]) find(key *Key) (*Entry[V], *atomic.Pointer[Entry[V]]) {
	hash, slots := key.hash(), *m.slots.Load()
	for i := hash; ; i++ {
		slot := &slots[i&uint64(len(slots)-1)]
		switch e := slot.Load(); {
		case e == nil:
			return nil, slot
		case e.hash != hash:
		case e.long != nil:
			if *e.long == *key && e != m.removed {
				return e, slot
			}
		case e.kind == key.Kind && string(e.short[e.split:e.end]) == key.ID && string(e.short[:e.split]) == key.Instance:
			return e, slot
		}
	}
}

// Put stores a value. The caller must know that no change has outdated it since it was computed. At the limit, a
// random entry makes room.
func (m *Memory[V]) Put(key Key, version int64, value V) {
	entry := &Entry[V]{hash: key.hash(), Version: version, Value: value, kind: key.Kind}
	if size := len(key.Instance) + len(key.ID); size <= len(entry.short) {
		entry.split, entry.end = uint8(copy(entry.short[:], key.Instance)), uint8(size)
		copy(entry.short[entry.split:], key.ID)
	} else {
		entry.long = new(key)
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	old, slot := m.find(&key)
	if old == nil {
		for slots := *m.slots.Load(); m.usage.Entries >= m.limit; {
			if m.empty(&slots[rand.IntN(len(slots))]) {
				m.usage.Evicted++
			}
		}
		m.used++
		m.usage.Entries++
	}
	slot.Store(entry)
	m.usage.Written++
	m.usage.Peak = max(m.usage.Peak, m.usage.Entries)
	if old != nil && m.dropped != nil {
		m.dropped(old.Value)
	}
	if 2*m.used > len(*m.slots.Load()) {
		m.rebuild()
	}
}

// Revoke removes the entry with a key.
func (m *Memory[V]) Revoke(key Key) {
	m.mu.Lock()
	defer m.mu.Unlock()
	_, slot := m.find(&key)
	m.empty(slot)
}

// empty reports whether the slot held an entry.
func (m *Memory[V]) empty(slot *atomic.Pointer[Entry[V]]) bool {
	entry := slot.Load()
	if entry == nil || entry == m.removed {
		return false
	}
	slot.Store(m.removed)
	m.usage.Entries--
	if m.dropped != nil {
		m.dropped(entry.Value)
	}
	return true
}

func (m *Memory[V]) rebuild() {
	size := 16
	for size < 3*m.usage.Entries {
		size *= 2
	}
	slots := make([]atomic.Pointer[Entry[V]], size)
	for entry := range m.All() {
		i := entry.hash
		for slots[i&uint64(size-1)].Load() != nil {
			i++
		}
		slots[i&uint64(size-1)].Store(entry)
	}
	m.slots.Store(&slots)
	m.used = m.usage.Entries
}

// All yields every entry that is there throughout, and none that was removed before it began.
func (m *Memory[V]) All() iter.Seq[*Entry[V]] {
	return func(yield func(*Entry[V]) bool) {
		slots := *m.slots.Load()
		for i := range slots {
			if entry := slots[i].Load(); entry != nil && entry != m.removed && !yield(entry) {
				return
			}
		}
	}
}

// Usage returns the counts so far.
func (m *Memory[V]) Usage() Usage {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.usage
}
