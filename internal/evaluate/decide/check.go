package decide

import (
	"slices"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/cache"
	"github.com/forecheck/forecheck/internal/input/wellformed"
	"github.com/forecheck/forecheck/workflow"
)

// Check finds a request's people and scopes in the memory, and puts the question to [Question.Decide]. If ok is false,
// the memory cannot tell. A hit allocates nothing, unless one of the project's rules objects or adds a note, or a
// recipient is refused.
func (m *Memory) Check(r *access.Request) (_ access.Decision, ok bool) { return m.CheckWith(nil, r) }

// CheckWith is Check with the request's entry given instead of looked up. The caller must know that no change
// which the memory has seen outdates the entry.
func (m *Memory) CheckWith(given *Entry, r *access.Request) (_ access.Decision, ok bool) {
	// The position is read first: whatever is found afterwards and is no newer was true at this very moment.
	shown, key := m.entries.Shown(), cache.KeyOf(&r.Resource)
	var found *cache.Entry[indexed]
	if given == nil {
		found = m.entries.Get(key)
	}
	var q Question
	q.Request, q.Verb, q.Clock, q.memory, q.shown = *r, VerbOf(key.Kind, r.Action.Name), m.clock, m, shown
	if shown < 0 || !m.findPeople(&q) || !wellFormed(r, key.Kind, q.Subject.Entry != nil) || contains(m.policy.Stored, r.Resource.Type) {
		return access.Decision{}, false
	}
	switch {
	case key.Kind == cache.Objects && key.Instance == "":
		ok = m.inAnyInstance(&q)
	case given != nil:
		ok = given.Version <= shown && q.decideFrom(&indexed{entry: given, table: &given.Table})
	case found != nil:
		ok = found.Version <= shown && q.decideFrom(&found.Value)
	}
	for i := 0; !q.Decision.Permit && i < len(m.policy.Followers); i++ {
		ok = ok && !m.policy.Followers[i].Covers(r)
	}
	if !ok {
		return access.Decision{}, false
	}
	q.Decision.Cached = true
	return q.Decision, true
}

// findPeople reports whether what the directory says of the subject and the recipient may be served.
func (m *Memory) findPeople(q *Question) bool {
	subject := &q.Request.Subject
	found := m.subjects.Get(subjectKey(subject.ID))
	switch {
	case found == nil:
		q.Subject = StandingOf(nil, subject.Type)
	case !m.serves(found, q.shown):
		return false
	case found.Value.plain && (subject.Type == access.User || subject.Type == ""):
		q.Subject = found.Value
	default:
		q.Subject = StandingOf(found.Value.Entry, subject.Type)
	}
	if q.Verb != Assign && q.Verb != Delegate {
		return true
	}
	to := q.Request.Recipient()
	recipient, ok := m.person(to, q.shown)
	q.Recipient = RecipientStanding(recipient)
	return ok && (recipient != nil || wellformed.ID("", to) == nil)
}

// person returns the directory's entry for an id, or nil, and whether that may be served.
func (m *Memory) person(id string, shown int64) (_ *Subject, ok bool) {
	found := m.subjects.Get(subjectKey(id))
	if found == nil {
		return nil, true
	}
	return found.Value.Entry, m.serves(found, shown)
}

// serves reports whether a subject's entry is true at a position, and at present.
func (m *Memory) serves(subject *cache.Entry[Standing], shown int64) bool {
	return subject.Version <= shown && (subject.Value.plain || !subject.Value.Entry.lapsed(m.clock))
}

// wellFormed leaves requests that wellformed.Request would refuse or change to the slow path. Ids
// that are found in memory need no checking.
func wellFormed(r *access.Request, kind cache.Kind, knownSubject bool) bool {
	valid := func(id string) bool { return wellformed.ID("", id) == nil }
	switch {
	case len(r.Resource.Properties) > 0 && r.Resource.Properties["instance"] != nil:
		return false
	case !knownSubject && !valid(r.Subject.ID):
		return false
	case r.Subject.Type != access.User && r.Subject.Type != "" && !valid(r.Subject.Type):
		return false
	case kind == cache.Objects:
		return valid(r.Action.Name) && valid(r.Resource.Type) && valid(r.Resource.ID)
	}
	return kind == cache.Task || r.Resource.Instance == "" || valid(r.Resource.Instance)
}

// decideFrom decides in the scopes that an entry has for the question: the subject's tasks that use a business
// object, or else the entry's own table.
func (q *Question) decideFrom(found *indexed) (ok bool) {
	q.entry = found.entry
	if q.Verb == UseObject {
		if covered, ok := q.decideFromPermissions(found.entry); covered {
			return ok
		}
		if !found.entry.expects(q) {
			return false
		}
	}
	var scopes [1]Scope
	scopes[0].Table, scopes[0].summary = found.table, found.summary
	return q.Decide(scopes[:]) == nil
}

// decideFromPermissions decides in the tasks that use a business object, if the entry has any: the subject's, and then
// those of the people whom the subject stands in for.
func (q *Question) decideFromPermissions(entry *Entry) (covered, ok bool) {
	scopes := make([]Scope, 0, 2)
	for i := range entry.Permissions {
		if permission := &entry.Permissions[i]; permission.Covers(&q.Request) {
			scopes = append(scopes, Scope{Table: &permission.Table})
		}
	}
	q.entry = entry
	for i := 0; q.Subject.IsDeputy() && i < len(entry.Permissions); i++ {
		if permission := &entry.Permissions[i]; permission.Target.Covers(&q.Request) && q.standsInFor(permission.Table.Owner, entry.Process) {
			if len(scopes) == 0 { // a rule may grant it with no task
				scopes = append(scopes, Scope{Table: &entry.Table})
			}
			scopes = append(scopes, Scope{Table: &permission.Table})
		}
	}
	return len(scopes) > 0, len(scopes) > 0 && q.Decide(scopes) == nil
}

// inAnyInstance decides about a business object when no instance is named. One entry is enough to permit, but
// to deny one must know them all, which a memory cannot be sure of.
func (m *Memory) inAnyInstance(q *Question) (ok bool) {
	r := &q.Request
	if !contains(m.policy.Used, r.Resource.Type) {
		return q.Decide([]Scope{{Table: &m.unbound}}) == nil && (q.Decision.Permit || !m.policy.Rules.MayGrantInInstance(r, q.Subject))
	}
	if m.policy.Rules.notesVary(r, q.Subject) {
		return false
	}
	if m.throughTasksOf(r.Subject.ID, q) {
		return true
	}
	// An allow rule is enough only if it holds, and no deny rule does, whatever the instance is.
	r.Resource.Instance, q.unknown = "", ofInstance
	if q.Decide([]Scope{{Table: &m.unbound}}) == nil && q.Decision.Permit {
		return true
	}
	q.unknown = 0
	return slices.ContainsFunc(q.Subject.substitutions(), func(s workflow.Substitution) bool { return m.throughTasksOf(s.For, q) })
}

// throughTasksOf reports whether a question is permitted in an instance in which someone owns a task that uses its object.
func (m *Memory) throughTasksOf(owner string, q *Question) bool {
	r := &q.Request
	for _, object := range [...]string{r.Resource.ID, ""} {
		held, _ := m.holders.Load(holder{owner, r.Resource.Type, object})
		for _, entry := range held {
			r.Resource.Instance = entry.Key.Instance
			if _, ok := q.decideFromPermissions(entry); ok && q.Decision.Permit && entry.Version <= q.shown {
				return true
			}
		}
	}
	return false
}
