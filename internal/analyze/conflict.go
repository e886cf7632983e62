package analyze

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/forecheck/forecheck/workflow"
)

// A Conflict is a minimal set of duties that cannot be kept together. It has none if a task has no candidate at all, or
// no way leads to an end.
type Conflict struct {
	Duties []string `json:"conflict"`
	Reason string   `json:"reason,omitempty"`
	// LacksCandidates is set if the cause is a task whose roles nobody has.
	LacksCandidates bool `json:"-"`
}

// A taskOf is a task with the process that has it.
type taskOf struct {
	def  *workflow.Definition
	task *workflow.TaskDefinition
}

// conflict explains why a trial has no plan. With an error, it is right and may not be minimal.
func (a *analysis) conflict(t trial) (Conflict, error) {
	if _, hasWay, err := a.wayThrough(t.through); !hasWay {
		return Conflict{Reason: "no way leads to an end, since every task has a next one"}, err
	}
	duties, err := minimal(a.duties, func(kept []duty) (*result, error) {
		t.off = allBut(a.duties, kept, func(d duty) duty { return d })
		return a.find(t)
	})
	t.off = allBut(a.duties, duties, func(d duty) duty { return d })
	var conflict Conflict
	for _, d := range duties {
		conflict.Duties = append(conflict.Duties, d.String())
	}
	var all []taskOf
	for _, def := range a.definitions {
		for _, task := range def.Tasks {
			all = append(all, taskOf{def, task})
		}
	}
	tasks := all
	if err == nil {
		tasks, err = minimal(all, func(kept []taskOf) (*result, error) {
			t.skipped = allBut(all, kept, func(t taskOf) *workflow.TaskDefinition { return t.task })
			return a.find(t)
		})
	}
	conflict.Reason = fmt.Sprintf("these %d duties cannot all be kept", len(duties))
	if err == nil {
		conflict.Reason, err = a.words(t, duties, tasks)
		conflict.LacksCandidates = len(duties) == 0 && len(tasks) > 0 && !slices.ContainsFunc(tasks, a.hasCandidates)
	}
	return conflict, err
}

func (a *analysis) hasCandidates(t taskOf) bool {
	return len(t.task.Candidates.Users) > 0 || slices.ContainsFunc(t.task.Candidates.Roles, func(role string) bool { return len(a.Staff.holders(role)) > 0 })
}

func (d duty) String() string {
	if d.constraint != nil {
		return d.constraint.String()
	}
	return d.requirement.Text
}

func allBut[T, K comparable](all, kept []T, key func(T) K) map[K]bool {
	others := map[K]bool{}
	for _, item := range all {
		others[key(item)] = true
	}
	for _, item := range kept {
		delete(others, key(item))
	}
	return others
}

// minimal returns some of the items with which there is still no plan, and of which none can be left out. It leaves out
// halves, then quarters and so on.
func minimal[T any](items []T, find func(kept []T) (*result, error)) ([]T, error) {
	for size := max(len(items), 1); ; size = (size + 1) / 2 {
		for end := len(items); end > 0; end -= size {
			fewer := slices.Concat(items[:max(end-size, 0)], items[end:])
			found, err := find(fewer)
			if err != nil {
				return items, err
			}
			if found == nil {
				items = fewer
			}
		}
		if size == 1 {
			return items, nil
		}
	}
}

// words says in a sentence why some tasks cannot be staffed under some duties.
func (a *analysis) words(t trial, duties []duty, tasks []taskOf) (string, error) {
	var titles, texts []string
	for _, task := range tasks {
		titles = append(titles, task.task.Title())
	}
	var constraints []*workflow.Constraint
	for _, d := range duties {
		texts = append(texts, d.String())
		if d.constraint != nil {
			constraints = append(constraints, d.constraint)
		}
	}
	switch {
	case len(tasks) == 0 && len(duties) == 0:
		return "nobody may start it", nil
	case len(duties) == 0:
		return "nobody may do " + joined(titles, "or") + a.whyNobody(tasks), nil
	case len(constraints) == 0:
		return fmt.Sprintf("no candidate for %s meets %s", joined(titles, "or"), joined(texts, "and")), nil
	}
	counts, people, err := a.candidates(t, tasks)
	if needsDifferentPeople(constraints, tasks) && people < len(tasks) && len(constraints) == len(duties) {
		return fmt.Sprintf("%s need %s different %s; there %s", joined(titles, "and"), number(len(tasks)), whoIn(tasks), thereAre(people)), err
	}
	return fmt.Sprintf("no choice of people keeps %s; %s", joined(texts, "and"), joined(counts, "and")) + hintAt(constraints), err
}

func (a *analysis) whyNobody(tasks []taskOf) string {
	if slices.ContainsFunc(tasks, a.hasCandidates) {
		return ", since the project's rules deny it to every candidate"
	}
	var roles []string
	for _, t := range tasks {
		roles = append(roles, t.task.Candidates.Roles...)
	}
	if roles == nil {
		return ", since it names no candidates"
	}
	slices.Sort(roles)
	return ", since nobody has the role " + joined(slices.Compact(roles), "or")
}

// hintAt names what counts beside the number of people.
func hintAt(constraints []*workflow.Constraint) string {
	for _, c := range constraints {
		switch {
		case c.By != "":
			return ", but their " + c.By + " does not fit"
		case c.Kind == workflow.Quorum && c.Reset != nil && len(c.Reset.Tasks) > 0:
			return "; only completions after the last task that resets the quorum count"
		}
	}
	return ""
}

// candidates words how many may hold each task, and counts them all together.
func (a *analysis) candidates(t trial, tasks []taskOf) (counts []string, people int, _ error) {
	variables, free := a.variablesIn(t)
	p, everyone := a.supposing(t, variables, free), map[string]bool{}
	jobs := p.everyJob()
	for _, task := range tasks {
		at := slices.IndexFunc(jobs, func(j *job) bool { return j.task.Definition == task.task })
		if at < 0 {
			continue
		}
		o, err := p.poolOf(jobs[at], nil)
		if err == nil {
			_, err = o.all()
		}
		if err != nil {
			return counts, 0, err
		}
		for _, person := range o.found {
			everyone[person.ID] = true
		}
		counts = append(counts, fmt.Sprintf("%s may do %s", number(len(o.found)), task.task.Title()))
	}
	return counts, len(everyone), nil
}

// needsDifferentPeople reports whether the constraints are plain separations that keep each task from each other.
func needsDifferentPeople(constraints []*workflow.Constraint, tasks []taskOf) bool {
	names := func(c *workflow.Constraint, t taskOf) bool {
		return slices.ContainsFunc(c.Tasks, func(ref workflow.TaskRef) bool { return t.def.Task(ref.Task) == t.task })
	}
	for i, one := range tasks {
		for _, other := range tasks[:i] {
			if !slices.ContainsFunc(constraints, func(c *workflow.Constraint) bool { return names(c, one) && names(c, other) }) {
				return false
			}
		}
	}
	return !slices.ContainsFunc(constraints, func(c *workflow.Constraint) bool { return c.Kind != workflow.Separate || c.By != "" })
}

// whoIn names the role, if all the tasks are for the same one.
func whoIn(tasks []taskOf) string {
	roles := tasks[0].task.Candidates.Roles
	if len(roles) != 1 || slices.ContainsFunc(tasks, func(t taskOf) bool {
		return !slices.Equal(t.task.Candidates.Roles, roles) || t.task.Candidates.Users != nil
	}) {
		return "people"
	}
	return "people with the role " + roles[0]
}

func thereAre(n int) string {
	if n == 1 {
		return "is one"
	}
	return "are " + number(n)
}

func number(n int) string {
	if words := strings.Fields("none one two three four five six seven eight nine"); n < len(words) {
		return words[n]
	}
	return strconv.Itoa(n)
}

// joined lists the first few of some items, as in "a, b and c".
func joined(items []string, conjunction string) string {
	const shown = 8
	if len(items) > shown {
		items = append(slices.Clone(items[:shown-1]), fmt.Sprintf("%d more", len(items)-shown+1))
	}
	if len(items) < 2 {
		return strings.Join(items, "")
	}
	return strings.Join(items[:len(items)-1], ", ") + " " + conjunction + " " + items[len(items)-1]
}
