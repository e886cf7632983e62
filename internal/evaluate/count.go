package evaluate

import (
	"maps"
	"slices"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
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
	quorum quorum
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
