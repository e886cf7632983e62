package evaluate

import (
	"maps"
	"slices"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/internal/input/spelling"
	"github.com/forecheck/forecheck/workflow"
)

// A count is what the acts add up to for one constraint. It is the quick twin of policies/duties.rego.
type count struct {
	// acts and tallies have an item for each of the constraint's tasks. The tallies leave out the acts up to the step since.
	acts    [][]*Act
	tallies []*workflow.Tally
	since   int
	// values has, for each task of a constraint with "by", how often each value occurs in the acts that it compares.
	values []map[string]int
	quorum quorumFacts
}

type countKey struct {
	constraint *workflow.Constraint
	// declarer is the first of the instances that have the constraint, and declarers says how many those are.
	declarer  *workflow.Instance
	declarers int
}

// A scopeOf returns the instances in which one of a constraint's tasks is meant.
type scopeOf func(workflow.TaskRef) []*workflow.Instance

// needsActs reports whether a constraint reads more than tallies have.
func needsActs(c *workflow.Constraint) bool {
	return c.By != "" || c.Reset != nil || c.Kind == workflow.Quorum
}

// NeedsActs reports whether one of a definition's constraints reads [Acts].
func NeedsActs(def *workflow.Definition) bool { return slices.ContainsFunc(def.Constraints, needsActs) }

// count returns nil if the tallies say all that the constraint reads. The acts may be nil.
func (a *Acts) count(c *workflow.Constraint, declarers []*workflow.Instance, meant scopeOf) *count {
	if a == nil || !needsActs(c) && !a.hasDeputy {
		return nil
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	key := countKey{c, declarers[0], len(declarers)}
	if known := a.counts[key]; known != nil {
		return known
	}
	n := &count{since: a.lastReset(c.Reset, declarers[0], meant)}
	for i, ref := range c.Tasks {
		var acts []*Act
		if c.Kind != workflow.Quorum || i == 0 {
			acts = a.named(ref.Task, meant(ref))
		}
		n.acts, n.tallies = append(n.acts, acts), append(n.tallies, n.tally(c, ref.Task, acts))
		if c.By != "" {
			n.values = append(n.values, valuesIn(c, acts))
		}
	}
	if c.Kind == workflow.Quorum {
		n.quorum, _ = countQuorum(c, n.acts[0], n.since, false)
	}
	if a.counts == nil {
		a.counts = map[countKey]*count{}
	}
	a.counts[key] = n
	return n
}

func (a *Acts) lastReset(reset *workflow.Reset, declarer *workflow.Instance, meant scopeOf) (step int) {
	if reset == nil {
		return 0
	}
	for _, name := range reset.Variables {
		step = max(step, a.changed[place{declarer.ID(), name}])
	}
	for _, ref := range reset.Tasks {
		for _, act := range a.named(ref.Task, meant(ref)) {
			if act.Performs && act.Completed {
				step = max(step, act.Order)
			}
		}
	}
	return step
}

// peopleOf returns those whom a constraint counts for an act, which may be nil. An at_most counts only whoever acted.
func (n *count) peopleOf(c *workflow.Constraint, act *Act) []Person {
	switch {
	case act == nil || act.Order <= n.since:
		return nil
	case c.Kind == workflow.AtMost:
		return act.People[:min(len(act.People), 1)]
	}
	return act.People
}

func (n *count) tally(c *workflow.Constraint, task string, acts []*Act) *workflow.Tally {
	sum := workflow.Tally{People: map[string]workflow.Part{}}
	for _, act := range acts {
		if act.Performs && len(act.People) == 0 && act.Order > n.since {
			sum.Unknown++
		}
		for _, person := range n.peopleOf(c, act) {
			part := sum.People[person.ID]
			if act.Performs {
				part.Performs++
			}
			if act.Kept {
				part.Kept++
			}
			sum.People[person.ID] = part
		}
	}
	indexed := &workflow.Tally{Task: task}
	indexed.Add(&sum)
	return indexed
}

func (p *Person) properties() access.Properties {
	if p.Entry == nil {
		return nil
	}
	return p.Entry.Properties
}

func valuesIn(c *workflow.Constraint, acts []*Act) map[string]int {
	values := map[string]int{}
	for _, act := range acts {
		if c.Kind == workflow.Bind && !act.Performs || c.ForgetReleased && !act.Kept {
			continue
		}
		for _, person := range act.People {
			values[decide.ValueKey(person.properties(), c.By)]++
		}
	}
	return values
}

// compared returns, sorted, the values with which a duty compares whoever would hold its task.
func (duty *Duty) compared() (keys []string) {
	for i, values := range duty.count.values {
		if i == duty.Self && duty.Kind == workflow.Separate {
			continue
		}
		if i == duty.Self && duty.ownAct != nil {
			values = maps.Clone(values)
			for key, n := range valuesIn(duty.Constraint, []*Act{duty.ownAct}) {
				values[key] -= n
			}
		}
		for key, n := range values {
			if n > 0 {
				keys = append(keys, key)
			}
		}
	}
	slices.Sort(keys)
	return slices.Compact(keys)
}

// A Shortfall is how many more people a quorum needs, of anyone or else of those with a role.
type Shortfall struct {
	Role   string
	People int
}

// Shortfalls returns what a quorum will lack once the claimed tasks are completed, and whom it counts by then. After a
// reset, it lacks everyone.
func (duty *Duty) Shortfalls(afterReset bool) (lacks []Shortfall, counted []Person) {
	acts := duty.count.acts[0]
	if afterReset {
		acts = nil
	}
	facts, counted := countQuorum(duty.Constraint, acts, duty.count.since, true)
	lacks = append(lacks, Shortfall{"", duty.People - facts.Has})
	for _, share := range facts.Including {
		lacks = append(lacks, Shortfall{share.Role, share.People - share.Has})
	}
	return lacks, counted
}

// countQuorum also returns those whom it counts. With hopeful set, it counts each claim like a completion.
func countQuorum(c *workflow.Constraint, acts []*Act, since int, hopeful bool) (facts quorumFacts, people []Person) {
	same := sameness{}
	for _, act := range acts {
		switch {
		case !act.Performs || !act.Completed && !hopeful || len(act.People) == 0:
		case act.Completed && act.Order <= since:
			facts.Voided = true
		case act.Completed && !act.Counts:
			facts.Discounted = true
		default:
			people = append(people, act.People...)
			same.join(act.People[0].ID, act.People[len(act.People)-1].ID)
		}
	}
	unlisted := map[string]string{} // an id of each spelling that the directory lacked
	for _, person := range people {
		if !person.Entry.IsListed() {
			unlisted[spelling.Of(person.ID)] = person.ID
		}
	}
	for i := 0; i < len(people) && len(unlisted) > 0; i++ {
		if other, found := unlisted[spelling.Of(people[i].ID)]; found {
			same.join(people[i].ID, other)
		}
	}
	facts.Has = same.count(people, "")
	for _, role := range slices.Sorted(maps.Keys(c.Including)) {
		facts.Including = append(facts.Including, shareFacts{role, c.Including[role], same.count(people, role)})
	}
	return facts, people
}

// sameness leads from an id toward the one that stands for all who count as the same person.
type sameness map[string]string

func (s sameness) root(id string) string {
	next, found := s[id]
	if !found {
		return id
	}
	s[id] = s.root(next)
	return s[id]
}

func (s sameness) join(a, b string) {
	a, b = s.root(a), s.root(b)
	if a != b {
		s[a] = b
	}
}

// count counts the different people, or else those of them who had a role.
func (s sameness) count(people []Person, role string) int {
	roots := map[string]bool{}
	for _, person := range people {
		if role == "" || person.Entry != nil && slices.Contains(person.Entry.Roles, role) {
			roots[s.root(person.ID)] = true
		}
	}
	return len(roots)
}
