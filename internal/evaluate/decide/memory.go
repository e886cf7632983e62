package decide

import (
	"iter"
	"math"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/forecheck/forecheck/internal/input/spelling"

	"github.com/puzpuzpuz/xsync/v4"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/cache"
)

// A Policy is what a memory needs besides entries. It changes only with the project.
type Policy struct {
	Rules Rules `json:"rules,omitempty"`
	// Underlying are the rules for a question that another answer rests on.
	Underlying Rules `json:"underlying,omitempty"`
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
	// Properties lists the properties of people that duties and the rules' conditions compare.
	Properties []string `json:"-"`
}

// Visible returns the subject with only the properties that a memory needs.
func (p *Policy) Visible(subject *Subject) *Subject {
	if subject == nil || len(subject.Properties) == 0 && subject.Former == nil {
		return subject
	}
	visible := *subject
	visible.Properties, visible.Former = access.Properties{}, p.Visible(subject.Former)
	for _, name := range p.Properties {
		if value, set := subject.Properties[name]; set {
			visible.Properties[name] = value
		}
	}
	return &visible
}

// A Memory is all that a process needs to answer checks by itself: entries, the directory and the project's rules.
// Checks take no lock. It is changed in the three steps of a [cache.Memory].
type Memory struct {
	policy Policy
	// rulesFor has, for each verb, the project's rules that might apply to it.
	rulesFor [verbs]Rules
	// onClaim and onComplete are the underlying rules that might apply to those actions.
	onClaim, onComplete Rules
	unbound             Table
	clock               Clock

	entries  *cache.Memory[indexed]
	subjects *cache.Memory[Standing]
	// holders finds the entries that could permit a request which names no instance. Its slices are
	// never changed.
	holders *xsync.Map[holder, []*Entry]

	// directoryVersion is the highest version of any subject.
	directoryVersion atomic.Int64

	mu sync.Mutex // serializes changes
	// roleBits gives each role a bit as it turns up, for as long as there are bits.
	roleBits map[string]uint64
}

// indexed is an entry as a lookup finds it. Most checks need no more than this, and so never touch the entry itself.
type indexed struct {
	entry *Entry
	// table is the entry's own. Taking its address anew would touch the entry, to see that it is not nil.
	table *Table
	summary
}

// A summary has the parts of a table that most checks need. The zero value leaves all to the table.
type summary struct {
	others *Row
	// roles and managers have the bit of each role. They count only if roles also has the bit numbered, which says that
	// every role has a bit and that the table lists no users.
	roles, managers uint64
	// named has a bit for each subject that has a row of its own. Subjects can share a bit, and those who are
	// spelt alike do. With a crowd, every bit is set.
	named uint64
	// outlook is the result of [Outlook.clearAsOf].
	outlook int64
}

const numbered = 1 << 63

// hasCrowd reports whether the scope's table refers to a crowd, mostly without a look at the table.
func (s *Scope) hasCrowd() bool {
	return (s.others == nil || s.named == math.MaxUint64) && s.Table.Sharing != nil
}

type holder struct{ subject, resource, object string }

func (p *Permission) holder() holder { return holder{p.Table.Owner, p.Resource, p.ID} }

func subjectKey(id string) cache.Key { return cache.Key{ID: id} }

func bitOf(hash uint32) uint64 { return 1 << (hash % 64) }

// NewMemory returns an empty memory that holds at most limit entries. It serves nothing until Show is called.
func NewMemory(policy Policy, limit int, clock Clock) *Memory {
	m := &Memory{
		policy: policy, unbound: Table{Others: policy.Unbound}, clock: clock, roleBits: map[string]uint64{},
		subjects: cache.NewMemory[Standing](math.MaxInt, nil), holders: xsync.NewMap[holder, []*Entry](),
	}
	m.entries = cache.NewMemory(limit, m.forget)
	m.rulesFor[UseObject] = policy.Rules
	m.onClaim, m.onComplete = policy.Underlying.BearingOn(access.Task, "claim"), policy.Underlying.BearingOn(access.Task, "complete")
	for _, resource := range []string{access.Definition, access.Process, access.Task} {
		for _, verb := range VerbsOf(cache.KeyOf(&access.Resource{Type: resource}).Kind) {
			m.rulesFor[verb] = policy.Rules.BearingOn(resource, verb.String())
		}
	}
	return m
}

// Policy returns what the memory was made with. It must not be changed.
func (m *Memory) Policy() *Policy { return &m.policy }

// Show serves what is true at the given position of the log.
func (m *Memory) Show(position int64) { m.entries.Show(position) }

// Hide serves nothing until the next Show.
func (m *Memory) Hide() { m.entries.Hide() }

// Usage counts the entries.
func (m *Memory) Usage() cache.Usage { return m.entries.Usage() }

// Subject returns the directory's entry for an id, or nil.
func (m *Memory) Subject(id string) *Subject {
	if found := m.subjects.Get(subjectKey(id)); found != nil {
		return found.Value.Entry
	}
	return nil
}

// Shows reports whether a version of a subject's entry, or -1 for none, is the one that checks are answered from.
func (m *Memory) Shows(id string, version int64) bool {
	shown, found := m.entries.Shown(), m.subjects.Get(subjectKey(id))
	if found == nil {
		return shown >= 0 && version == -1
	}
	return found.Version == version && m.serves(found, shown)
}

// Subjects yields the whole directory.
func (m *Memory) Subjects() iter.Seq2[string, *Subject] {
	return func(yield func(string, *Subject) bool) {
		m.subjects.All()(func(found *cache.Entry[Standing]) bool { return yield(found.Value.Entry.ID, found.Value.Entry) })
	}
}

// PutSubject adds a subject to the directory or replaces it. Subjects are never evicted.
func (m *Memory) PutSubject(subject *Subject) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.directoryVersion.Store(max(m.directoryVersion.Load(), subject.Version))
	standing := Standing{Entry: subject, hash: spelling.Hash(subject.ID)}
	standing.plain = subject.Type == access.User && !subject.Deleted && len(subject.Effects) == 0 && subject.Until.IsZero() &&
		len(subject.Substitutions) == 0
	standing.roles, _ = m.bitsOf(subject.Roles) // no numbered summary has a role without a bit
	m.subjects.Put(subjectKey(subject.ID), subject.Version, standing)
}

// bitsOf also reports whether every role has a bit. The caller holds mu.
func (m *Memory) bitsOf(roles []string) (bits uint64, all bool) {
	all = true
	for _, role := range roles {
		if n := len(m.roleBits); m.roleBits[role] == 0 && n < 63 {
			m.roleBits[role] = 1 << n
		}
		bits, all = bits|m.roleBits[role], all && m.roleBits[role] != 0
	}
	return bits, all
}

// Entry returns the entry with the given key, or nil.
func (m *Memory) Entry(key cache.Key) *Entry {
	if found := m.entries.Get(key); found != nil {
		return found.Value.entry
	}
	return nil
}

// CrowdOf returns the crowd that a table refers to, or nil if it has none or the memory lacks it.
func (m *Memory) CrowdOf(t *Table) *Crowd {
	if t.Sharing == nil {
		return nil
	}
	if entry := m.Entry(t.Sharing.Key); entry != nil {
		return entry.Crowd
	}
	return nil
}

// All yields every entry.
func (m *Memory) All() iter.Seq[*Entry] {
	return func(yield func(*Entry) bool) {
		m.entries.All()(func(found *cache.Entry[indexed]) bool { return yield(found.Value.entry) })
	}
}

// Put stores an entry. The caller must know that no change has outdated it since it was computed.
func (m *Memory) Put(entry *Entry) {
	m.mu.Lock()
	defer m.mu.Unlock()
	t := &entry.Table
	roles, allRoles := m.bitsOf(t.Roles)
	managers, allManagers := m.bitsOf(t.Managers)
	s := summary{others: t.Others, roles: roles, managers: managers, outlook: t.Outlook.clearAsOf()}
	if allRoles && allManagers && len(t.Users) == 0 {
		s.roles |= numbered
	}
	for _, named := range t.Named {
		s.named |= bitOf(named.hash)
	}
	if t.Sharing != nil {
		s.named = math.MaxUint64
	}
	m.entries.Put(entry.Key, entry.Version, indexed{entry, t, s})
	for i := range entry.Permissions {
		key := entry.Permissions[i].holder()
		if held, _ := m.holders.Load(key); len(held) == 0 || held[len(held)-1] != entry {
			m.holders.Store(key, append(held, entry)) // readers of the shorter slice never see the new item
		}
	}
}

// Revoke removes an entry.
func (m *Memory) Revoke(key cache.Key) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.entries.Revoke(key)
}

// forget takes an entry that has been dropped out of holders.
func (m *Memory) forget(dropped indexed) {
	for i := range dropped.entry.Permissions {
		key := dropped.entry.Permissions[i].holder()
		held, _ := m.holders.Load(key)
		if at := slices.Index(held, dropped.entry); at >= 0 && len(held) == 1 {
			m.holders.Delete(key)
		} else if at >= 0 {
			m.holders.Store(key, slices.Concat(held[:at], held[at+1:]))
		}
	}
}
