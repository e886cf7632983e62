package analyze_test

import (
	"maps"
	"slices"
)

// This file is the brute force that the property test compares with. It shares no code with the product.

type person struct {
	id, branch string // branch may be ""
	limit      int
	roles      []string
}

type naiveTask struct {
	role string
	// limited needs the person's limit to cover the amount, and many lets the engine create it up to four times.
	limited, many bool
}

type naiveDuty struct {
	kind  string
	tasks []string
	n     int
	// by compares branches, large applies only above an amount of 50, and risk needs one from risk in a quorum.
	by, large, risk bool
	reset           string
}

type act struct {
	task string
	who  *person
	done bool
}

type naive struct {
	people []*person
	tasks  map[string]*naiveTask
	duties []naiveDuty
}

// mayHold reports whether someone may take a task after some acts.
func (m *naive) mayHold(who *person, task string, past []act, amount int) bool {
	t := m.tasks[task]
	if !slices.Contains(who.roles, t.role) || t.limited && who.limit < amount {
		return false
	}
	return !slices.ContainsFunc(m.duties, func(d naiveDuty) bool {
		return slices.Contains(d.tasks, task) && (!d.large || amount > 50) && d.objects(who, task, past)
	})
}

func (d *naiveDuty) objects(who *person, task string, past []act) bool {
	for i := len(past) - 1; i >= 0; i-- {
		if past[i].task == d.reset && past[i].done {
			past = past[i+1:]
			break
		}
	}
	others, times, risk := map[*person]bool{}, 0, false
	for _, a := range past {
		if !slices.Contains(d.tasks, a.task) || (d.kind == "separate" || d.kind == "quorum") && a.task == task {
			continue
		}
		others[a.who], risk = true, risk || slices.Contains(a.who.roles, "risk")
		if a.who == who {
			times++
		}
	}
	sameBranch := slices.ContainsFunc(slices.Collect(maps.Keys(others)), func(other *person) bool { return other.branch == who.branch })
	switch {
	case d.by && who.branch == "":
		return true
	case d.kind == "separate":
		return others[who] || d.by && sameBranch
	case d.kind == "bind" && d.by:
		return len(others) > 0 && !sameBranch
	case d.kind == "bind":
		return len(others) > 0 && !others[who]
	case d.kind == "at_most":
		return len(others) >= d.n && !others[who]
	case d.kind == "limit":
		return times >= d.n
	}
	return task == d.tasks[1] && (len(others) < d.n || d.risk && !risk)
}

// canStaff tries every person for each task of a way in turn.
func (m *naive) canStaff(way []string, past []act, amount int) bool {
	if len(way) == 0 {
		return true
	}
	return slices.ContainsFunc(m.people, func(who *person) bool {
		return m.mayHold(who, way[0], past, amount) && m.canStaff(way[1:], append(slices.Clip(past), act{way[0], who, true}), amount)
	})
}

func (m *naive) canFinish(ways [][]string, past []act, amount int) bool {
	return slices.ContainsFunc(ways, func(way []string) bool { return m.canStaff(way, past, amount) })
}

// A part is a piece of a process, and how far a run has come in it.
type part struct {
	kind  string // task, sequence, choice, parallel, loop or call
	task  string
	parts []*part

	begun, ended bool
	// at is the part of a sequence that runs, or the one that a choice has taken.
	at int
	// id is that of a task that is active, and owner who has claimed it.
	id    string
	owner *person
}

// ways returns each list of tasks that is still to be taken on some way to the part's end.
func (m *naive) ways(p *part) (ways [][]string) {
	switch {
	case p.ended:
		return [][]string{nil}
	case p.kind == "task":
		way := []string{p.task}
		if p.owner != nil {
			way = nil
		}
		for ways = [][]string{way}; m.tasks[p.task].many && len(ways) < 4; ways = append(ways, way) {
			way = append(slices.Clip(way), p.task)
		}
		return ways
	case p.kind == "choice" && p.begun:
		return m.ways(p.parts[p.at])
	case p.kind == "choice":
		return slices.Concat(m.ways(p.parts[0]), m.ways(p.parts[1]))
	}
	ways = [][]string{nil}
	for _, inner := range p.parts {
		var longer [][]string
		for _, first := range ways {
			for _, second := range m.ways(inner) {
				longer = append(longer, slices.Concat(first, second))
			}
		}
		ways = longer
	}
	return ways
}

func (p *part) visit(each func(*part)) {
	each(p)
	for _, inner := range p.parts {
		inner.visit(each)
	}
}
