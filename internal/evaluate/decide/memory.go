package decide

import (
	"iter"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/puzpuzpuz/xsync/v4"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/cache"
)

// A Policy is what a memory needs besides entries. It changes only with the project.
type Policy struct {
	Rules Rules `json:"rules,omitempty"`
	// Unbound decides requests for business objects that involve no instance.
	Unbound *Row `json:"unbound"`
	// Used lists the types of business object that some task uses. It is sorted.
	Used []string `json:"used,omitempty"`
	// Stored lists the types of business object that have stored properties, which only the engine knows. It is sorted.
	Stored []string `json:"stored,omitempty"`
	// Sets says, for each event set, which of a request's values make up the key of its group.
	Sets map[string][]Operand `json:"sets,omitempty"`
	// Followers are the rights that can follow from others. Only the engine can tell when they do.
	Followers []Target `json:"followers,omitempty"`
}

// Memory is the tier of the cache that lives in a process. Checks take no lock.
//
// Its owner makes a change in three steps: revoke what it outdates, put what replaces that, and show its
// position. What is newer than the shown position is not served, so no check mixes two states.
type Memory struct {
	policy  Policy
	unbound Table
	clock   Clock
	limit   int
	// rulesOnTasks is set if one of the project's rules might object to claiming or completing a task.
	rulesOnTasks bool

	shown             atomic.Int64
	entries, subjects index
	// holders finds the entries that could permit a request which names no instance. Its slices are
	// never changed.
	holders *xsync.Map[holder, []*Entry]

	mu sync.Mutex // serializes changes
	// roleBits numbers the roles as they turn up, for as long as there are bits.
	roleBits   map[string]uint64
	byInstance map[string][]*Entry
	usage      Usage
}

// Usage counts a memory's entries.
type Usage struct {
	Entries int // now
	Peak    int
	Written int64
	Evicted int64 // to stay within the limit
}

type holder struct{ subject, resource, object string }

// NewMemory returns an empty memory that holds at most limit entries. It serves nothing until Show is called.
func NewMemory(policy Policy, limit int, clock Clock) *Memory {
	m := &Memory{
		policy: policy, unbound: Table{Others: policy.Unbound}, clock: clock, limit: limit,
		rulesOnTasks: policy.Rules.mayObjectTo(access.Task, "claim") || policy.Rules.mayObjectTo(access.Task, "complete"),
		roleBits:     map[string]uint64{},
		holders:      xsync.NewMap[holder, []*Entry](),
		byInstance:   map[string][]*Entry{},
	}
	m.entries.init()
	m.subjects.init()
	m.Hide()
	return m
}

// Policy returns what the memory was made with.
func (m *Memory) Policy() Policy { return m.policy }

// Show serves what is true at the given position of the log.
func (m *Memory) Show(position int64) { m.shown.Store(position) }

// Hide serves nothing until the next Show.
func (m *Memory) Hide() { m.shown.Store(-1) }

// Subject returns the directory's entry for an id, or nil.
func (m *Memory) Subject(id string) *Subject {
	if c, _ := m.subjects.find(subjectKind, "", id); c != nil {
		return c.subject
	}
	return nil
}

// Shows reports whether a version of a subject's entry, or -1 for none, is the one that checks are answered from.
func (m *Memory) Shows(id string, version int64) bool {
	shown, subject := m.shown.Load(), m.Subject(id)
	if subject == nil {
		return shown >= 0 && version == -1
	}
	return subject.Version == version && version <= shown && !subject.lapsed(m.clock)
}

// Subjects yields the whole directory.
func (m *Memory) Subjects() iter.Seq2[string, *Subject] {
	return func(yield func(string, *Subject) bool) {
		m.subjects.all(func(c *card) bool { return yield(c.subject.ID, c.subject) })
	}
}

// PutSubject adds a subject to the directory or replaces it. Subjects are never evicted.
func (m *Memory) PutSubject(subject *Subject) {
	m.mu.Lock()
	defer m.mu.Unlock()
	key := cache.Key{Kind: subjectKind, ID: subject.ID}
	c := newCard(key)
	c.subject, c.version, c.plain = subject, subject.Version, subject.Type == access.User && !subject.Deleted &&
		len(subject.Effects) == 0 && subject.Until.IsZero()
	c.roles, _ = m.bitsOf(subject.Roles) // a role with no bit is on no plain card of an entry
	m.subjects.put(key, c)
}

// bitsOf is called with mu held.
func (m *Memory) bitsOf(roles []string) (bits uint64, all bool) {
	all = true
	for _, role := range roles {
		if n := len(m.roleBits); m.roleBits[role] == 0 && n < 64 {
			m.roleBits[role] = 1 << n
		}
		bits, all = bits|m.roleBits[role], all && m.roleBits[role] != 0
	}
	return bits, all
}

// cardOf is called with mu held.
func (m *Memory) cardOf(entry *Entry) *card {
	c, t := newCard(entry.Key), &entry.Table
	c.entry, c.version, c.others = entry, entry.Version, t.Others
	var roles, managers bool
	c.roles, roles = m.bitsOf(t.Roles)
	c.managers, managers = m.bitsOf(t.Managers)
	c.plain = roles && managers && len(t.Users) == 0
	for _, named := range t.Named {
		c.named |= bitOf(hashOf(subjectKind, "", named.Subject))
	}
	return c
}

// Entry returns the entry with the given key, or nil.
func (m *Memory) Entry(key cache.Key) *Entry {
	if c, _ := m.entries.find(key.Kind, key.Instance, key.ID); c != nil {
		return c.entry
	}
	return nil
}

// All yields every entry.
func (m *Memory) All() iter.Seq2[cache.Key, *Entry] {
	return func(yield func(cache.Key, *Entry) bool) {
		m.entries.all(func(c *card) bool { return yield(c.entry.Key, c.entry) })
	}
}

// Entries returns the entries of an instance.
func (m *Memory) Entries(instance string) []*Entry {
	m.mu.Lock()
	defer m.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(m.byInstance[instance]), func(e *Entry) bool { return e.Key.Kind == cache.History })
}

// Usage returns the counts so far.
func (m *Memory) Usage() Usage {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.usage
}

// Put stores an entry. The caller must know that no change has outdated it since it was computed.
// At the limit, an entry of a random instance makes room.
func (m *Memory) Put(entry *Entry) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.revoke(entry.Key)
	if m.usage.Entries >= m.limit {
		for _, entries := range m.byInstance {
			m.revoke(entries[len(entries)-1].Key)
			m.usage.Evicted++
			break
		}
	}
	m.usage.Entries++
	m.usage.Written++
	m.usage.Peak = max(m.usage.Peak, m.usage.Entries)
	m.byInstance[entry.Key.Instance] = append(m.byInstance[entry.Key.Instance], entry)
	m.entries.put(entry.Key, m.cardOf(entry))
	for i := range entry.Uses {
		key := entry.Uses[i].holder()
		if held, _ := m.holders.Load(key); len(held) == 0 || held[len(held)-1] != entry {
			m.holders.Store(key, append(held, entry)) // readers of the shorter slice never see the new item
		}
	}
}

// Revoke removes an entry.
func (m *Memory) Revoke(key cache.Key) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.revoke(key)
}

// RevokeInstance removes every entry of an instance.
func (m *Memory) RevokeInstance(instance string) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, entry := range m.byInstance[instance] {
		m.unlink(entry)
	}
	delete(m.byInstance, instance)
}

func (m *Memory) revoke(key cache.Key) {
	entry := m.Entry(key)
	if entry == nil {
		return
	}
	m.unlink(entry)
	entries := m.byInstance[key.Instance]
	if len(entries) == 1 {
		delete(m.byInstance, key.Instance)
		return
	}
	at := slices.Index(entries, entry)
	m.byInstance[key.Instance] = slices.Delete(entries, at, at+1)
}

func (m *Memory) unlink(entry *Entry) {
	m.usage.Entries--
	m.entries.remove(entry.Key)
	for i := range entry.Uses {
		key := entry.Uses[i].holder()
		held, _ := m.holders.Load(key)
		if at := slices.Index(held, entry); at >= 0 && len(held) == 1 {
			m.holders.Delete(key)
		} else if at >= 0 {
			m.holders.Store(key, slices.Concat(held[:at], held[at+1:]))
		}
	}
}

func (u *Use) holder() holder { return holder{u.Table.Owner, u.Resource, u.Object} }
