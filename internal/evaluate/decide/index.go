package decide

import (
	"hash/maphash"
	"sync/atomic"

	"github.com/forecheck/forecheck/cache"
)

// A card is what a lookup finds: an entry or a subject, with all that most checks need of it in two cache lines.
// A hit's time is that of its cache misses, and a general map would add three. A card is never changed.
type card struct {
	hash    uint64
	version int64
	entry   *Entry
	subject *Subject
	others  *Row
	// roles are those that a subject holds, or that make one a candidate. Each has the bit that the memory gave it.
	roles, managers uint64
	// named has the bit of each subject that the entry's table tells apart by its id.
	named uint64

	kind cache.Kind
	// plain is set if the roles all have bits, and for a subject, if it is a user that was not deleted and has no effects.
	plain bool
	// key holds the instance up to split, then the id up to end. If they do not fit, end is zero.
	split, end uint8
	key        [60]byte
}

// subjectKind is the kind of a subject's card, whose key has only an id.
const subjectKind cache.Kind = 's'

var seed = maphash.MakeSeed()

func hashOf(kind cache.Kind, instance, id string) uint64 {
	hash := maphash.String(seed, id) + uint64(kind)
	if instance != "" {
		hash += 3 * maphash.String(seed, instance)
	}
	return hash
}

// bitOf picks one bit by the part of a hash that places no card.
func bitOf(hash uint64) uint64 { return 1 << (hash >> 58) }

func newCard(key cache.Key) *card {
	c := &card{hash: hashOf(key.Kind, key.Instance, key.ID), kind: key.Kind}
	if size := len(key.Instance) + len(key.ID); size <= len(c.key) {
		c.split, c.end = uint8(copy(c.key[:], key.Instance)), uint8(size)
		copy(c.key[c.split:], key.ID)
	}
	return c
}

// An index is a hash table with open addressing. Reads take no lock; its user serializes the writes. A read
// finds every card that is there throughout, and none that was removed before it began.
type index struct {
	slots atomic.Pointer[[]atomic.Pointer[card]] // a power of two of them, at most half in use
	// used counts the slots that hold a card or once did, and live those that do.
	used, live int
}

// removed keeps a slot's place in the probing, and matches no key.
var removed = new(card)

func (x *index) init() { x.slots.Store(new(make([]atomic.Pointer[card], 16))) }

// find returns the card with a key, or nil, and its slot or the empty one at which the search ended.
func (x *index) find(kind cache.Kind, instance, id string) (*card, *atomic.Pointer[card]) {
	hash, slots := hashOf(kind, instance, id), *x.slots.Load()
	for i := hash; ; i++ {
		slot := &slots[i&uint64(len(slots)-1)]
		switch c := slot.Load(); {
		case c == nil:
			return nil, slot
		case c.hash != hash || c.kind != kind:
		case c.end > 0:
			if string(c.key[c.split:c.end]) == id && string(c.key[:c.split]) == instance {
				return c, slot
			}
		case c.subject != nil && c.subject.ID == id, c.entry != nil && c.entry.Key.ID == id && c.entry.Key.Instance == instance:
			return c, slot
		}
	}
}

func (x *index) put(key cache.Key, c *card) {
	old, slot := x.find(key.Kind, key.Instance, key.ID)
	if slot.Store(c); old != nil {
		return
	}
	x.used, x.live = x.used+1, x.live+1
	if 2*x.used > len(*x.slots.Load()) {
		x.rebuild()
	}
}

func (x *index) remove(key cache.Key) {
	if old, slot := x.find(key.Kind, key.Instance, key.ID); old != nil {
		slot.Store(removed)
		x.live--
	}
}

func (x *index) rebuild() {
	size := 16
	for size < 3*x.live {
		size *= 2
	}
	slots := make([]atomic.Pointer[card], size)
	for c := range x.all {
		i := c.hash
		for slots[i&uint64(size-1)].Load() != nil {
			i++
		}
		slots[i&uint64(size-1)].Store(c)
	}
	x.slots.Store(&slots)
	x.used = x.live
}

func (x *index) all(yield func(*card) bool) {
	slots := *x.slots.Load()
	for i := range slots {
		if c := slots[i].Load(); c != nil && c != removed && !yield(c) {
			return
		}
	}
}
