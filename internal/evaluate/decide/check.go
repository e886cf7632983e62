package decide

import (
	"slices"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/cache"
	"github.com/forecheck/forecheck/internal/input/wellformed"
)

// Check answers a request from memory. If ok is false, the memory cannot tell. A hit allocates nothing,
// unless one of the project's rules objects or adds a note, or a recipient is refused.
func (m *Memory) Check(r *access.Request) (_ access.Decision, ok bool) {
	// Most checks are of a user in the directory who wants to claim or complete a task. Those are answered here
	// from two cards, as CheckWith would answer them.
	verb := Claim
	if r.Action.Name == "complete" {
		verb = Complete
	} else if r.Action.Name != "claim" {
		return m.CheckWith(nil, r)
	}
	if r.Resource.Type != access.Task || r.Subject.Type != "" && r.Subject.Type != access.User || len(r.Resource.Properties) > 0 || m.rulesOnTasks {
		return m.CheckWith(nil, r)
	}
	shown := m.shown.Load()
	task, _ := m.entries.find(cache.Task, r.Resource.Instance, r.Resource.ID)
	who, _ := m.subjects.find(subjectKind, "", r.Subject.ID)
	if task == nil || who == nil || !who.plain || max(task.version, who.version) > shown {
		return m.CheckWith(nil, r)
	}
	row, class := task.others, Class(0)
	if task.named&bitOf(who.hash) != 0 {
		row = task.entry.Table.Row(r.Subject.ID)
	}
	if !task.plain {
		class = task.entry.Table.Class(r.Subject.ID, Standing{Entry: who.subject})
	}
	if who.roles&task.roles != 0 {
		class |= Candidate
	}
	if who.roles&task.managers != 0 {
		class |= Manager
	}
	verdict := row[verb][class]
	if verdict == nil {
		return access.Decision{}, false
	}
	var failed uint32
	if len(verdict.Open) > 0 {
		if failed, ok = verdict.Settle(r.Action.Properties, task.entry.Table.Since, m.clock); !ok {
			return access.Decision{}, false
		}
	}
	if failed == 0 && len(verdict.Reasons) == 0 {
		return access.Decision{Permit: true, Cached: true}, true
	}
	return access.DenyLazily(&task.entry.Table, r.Subject.ID, detail(verb, class, failed)), true
}

// CheckWith is Check with the request's entry given instead of looked up. The caller must know that no change
// which the memory has seen outdates it.
func (m *Memory) CheckWith(given *Entry, r *access.Request) (_ access.Decision, ok bool) {
	// Read first: whatever is found afterwards and is no newer was true at this very moment.
	shown := m.shown.Load()
	entry := m.Subject(r.Subject.ID)
	if shown < 0 || entry != nil && (entry.Version > shown || entry.lapsed(m.clock)) || !wellFormed(r, entry != nil) {
		return access.Decision{}, false
	}
	if contains(m.policy.Stored, r.Resource.Type) {
		return access.Decision{}, false
	}
	c := check{Env: Env{Request: r, Standing: StandingOf(entry, r.Subject.Type)}, shown: shown}
	var decision access.Decision
	if key := cache.KeyOf(&r.Resource); key.Kind == cache.Objects && key.Instance == "" {
		decision, ok = m.anyInstance(&c)
	} else if given != nil {
		decision, ok = m.entry(&c, given)
	} else {
		decision, ok = m.entry(&c, m.Entry(key))
	}
	if !decision.Permit && slices.ContainsFunc(m.policy.Followers, func(t Target) bool { return t.Covers(r) }) {
		ok = false
	}
	decision.Permit, decision.Cached = decision.Permit && ok, ok
	return decision, ok
}

// wellFormed leaves requests that wellformed.Request would refuse or change to the slow path. Ids
// that are found in memory need no checking.
func wellFormed(r *access.Request, knownSubject bool) bool {
	if len(r.Resource.Properties) > 0 && r.Resource.Properties["instance"] != nil {
		return false
	}
	valid := func(id string) bool { return wellformed.ID("", id) == nil }
	switch {
	case !knownSubject && !valid(r.Subject.ID):
		return false
	case r.Subject.Type != access.User && r.Subject.Type != "" && !valid(r.Subject.Type):
		return false
	case r.Resource.IsObject():
		return valid(r.Action.Name) && valid(r.Resource.Type) && valid(r.Resource.ID)
	}
	return r.Resource.Type == access.Task || r.Resource.Instance == "" || valid(r.Resource.Instance)
}

// check is one request on its way through a memory. With a pointer to the memory in it, the compiler would move
// the caller's request to the heap.
type check struct {
	Env
	shown int64
}

func (m *Memory) entry(c *check, entry *Entry) (access.Decision, bool) {
	if entry == nil || entry.Version > c.shown {
		return access.Decision{}, false
	}
	var first access.Decision
	covered := false
	for i := range entry.Uses {
		if use := &entry.Uses[i]; use.Covers(c.Request) {
			decision, ok := m.table(c, &use.Table, UseObject)
			if !ok || decision.Permit {
				return decision, ok
			}
			if !covered {
				first, covered = decision, true
			}
		}
	}
	if covered {
		return first, true
	}
	return m.table(c, &entry.Table, VerbOf(entry.Key.Kind, c.Request.Action.Name))
}

// anyInstance decides about a business object when no instance is named. One entry is enough to permit, but
// to deny one must know them all, which a memory cannot be sure of.
func (m *Memory) anyInstance(c *check) (access.Decision, bool) {
	r := c.Request
	if contains(m.policy.Used, r.Resource.Type) {
		if m.policy.Rules.notesVary(r, c.Standing) {
			return access.Decision{}, false
		}
		for _, object := range [...]string{r.Resource.ID, ""} {
			held, _ := m.holders.Load(holder{r.Subject.ID, r.Resource.Type, object})
			for _, entry := range held {
				if decision, ok := m.named(c, entry); ok && decision.Permit {
					return decision, true
				}
			}
		}
		// An allow rule is enough only if it holds, and no deny rule does, whatever the instance is.
		env := Env{Request: r, Standing: c.Standing, anyInstance: true}
		ruling, ok := m.settle(&env, c.shown)
		decision := ruling.Decide(access.Decision{}, c.Standing, r)
		return decision, ok && decision.Permit
	}
	decision, ok := m.table(c, &m.unbound, UseObject)
	return decision, ok && (decision.Permit || !m.policy.Rules.MayGrantInInstance(c.Request, c.Standing))
}

// named decides as if the request named the entry's instance.
func (m *Memory) named(c *check, entry *Entry) (access.Decision, bool) {
	named := *c.Request
	named.Resource.Instance = entry.Key.Instance
	in := check{Env: Env{Request: &named, Standing: c.Standing}, shown: c.shown}
	return m.entry(&in, entry)
}

func (m *Memory) table(c *check, t *Table, verb Verb) (access.Decision, bool) {
	decision, ok := m.verdict(c, t, verb, c.Request.Subject.ID, c.Standing)
	if ok && (verb == Assign || verb == Delegate) {
		decision, ok = m.recipient(c, t, decision)
	}
	if !ok || len(m.policy.Rules) == 0 && len(c.Standing.Effects()) == 0 {
		return decision, ok
	}
	c.Facts = t.Facts
	ruling, ok := m.settle(&c.Env, c.shown)
	return ruling.Decide(decision, c.Standing, c.Request), ok
}

func (m *Memory) verdict(c *check, t *Table, verb Verb, subject string, standing Standing) (access.Decision, bool) {
	class := t.Class(subject, standing)
	verdict := t.Row(subject)[verb][class]
	if verdict == nil {
		return access.Decision{}, false
	}
	var failed uint32
	if len(verdict.Open) > 0 {
		var ok bool
		if failed, ok = verdict.Settle(c.Request.Action.Properties, t.Since, m.clock); !ok {
			return access.Decision{}, false
		}
	}
	if failed == 0 && len(verdict.Reasons) == 0 {
		return access.Decision{Permit: true}, true
	}
	return access.DenyLazily(t, subject, detail(verb, class, failed)), true
}

// recipient adds the verdict on whoever is to receive the task. A reason asks for an override, which
// depends on the whole directory.
func (m *Memory) recipient(c *check, t *Table, giver access.Decision) (access.Decision, bool) {
	to := c.Request.Recipient()
	entry := m.Subject(to)
	if wellformed.ID("", to) != nil || entry != nil && (entry.Version > c.shown || entry.lapsed(m.clock)) {
		return access.Decision{}, false
	}
	receiver, ok := m.verdict(c, t, Receive, to, RecipientStanding(entry))
	both := Both(giver, receiver)
	return both, ok && (both.Permit || c.Request.Action.Properties["reason"] == nil)
}

// Both permits if a and b do, and gives the reasons of both without repeating one.
func Both(a, b access.Decision) access.Decision {
	switch {
	case a.Permit:
		return b
	case b.Permit:
		return a
	}
	reasons := a.Reasons()
	for _, reason := range b.Reasons() {
		if !slices.Contains(reasons, reason) {
			reasons = append(reasons, reason)
		}
	}
	return access.Deny(reasons...)
}
