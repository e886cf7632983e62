package analyze

import (
	"fmt"
	"maps"
	"slices"

	"github.com/forecheck/forecheck/internal/analyze/staffing"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/workflow"
)

// A draft is a way as a staffing problem, less its people. Its seats are the problem's steps: first one for each step of
// the way, and then some for what has been done already.
type draft struct {
	*walk
	staffing.Problem
	steps []step
	seats []seat
	// quotas and properties go with the problem's AtLeast and By.
	quotas     []quota
	properties []string
}

// A seat is for one person, or for someone from a pool. With neither, it needs nobody.
type seat struct {
	person *decide.Subject
	pool   *pool
	// reset has the limits that are reset before it, and properties those that its person must have.
	reset      []*workflow.Constraint
	properties []string
	// choosy is set if it is not enough for its person to differ from the others. No number of candidates is then sure to do.
	choosy bool
}

type quota struct {
	role string
	*need
}

// staff returns a plan for the way so far, or nil. It tries with as few further tasks for the quorums as may do.
func (w *walk) staff() (*plan, error) {
	rules, err := w.rules()
	if err != nil {
		return nil, err
	}
	needs, repeats := w.needsOf(rules)
	counts := make([]int, len(repeats))
	var try func(i int) (*plan, error)
	try = func(i int) (*plan, error) {
		if i == len(repeats) {
			return w.staffWith(rules, needs, repeats, counts)
		}
		for counts[i] = repeats[i].least; counts[i] <= repeats[i].most; counts[i]++ {
			if found, err := try(i + 1); found != nil || err != nil {
				return found, err
			}
		}
		return nil, nil
	}
	return try(0)
}

// rules returns the constraints of the instances that have started, and of those that the way calls.
func (w *walk) rules() (rules []rule, _ error) {
	for _, f := range w.frames {
		if f.toCome && !slices.ContainsFunc(w.edges, func(edge [2]vertex) bool { return edge[1].frame == f }) {
			continue
		}
		for _, c := range f.def.Constraints {
			applies, err := w.applies(c, f)
			if err != nil {
				return nil, err
			}
			if applies {
				rules = append(rules, rule{c, f})
			}
		}
	}
	return rules, nil
}

func (w *walk) staffWith(rules []rule, needs []need, repeats []repeat, counts []int) (*plan, error) {
	d := &draft{walk: w, steps: slices.Clone(w.steps)}
	further := make([][]int, len(repeats))
	for i := range repeats {
		for n := range counts[i] {
			further[i], d.steps = append(further[i], len(d.steps)), append(d.steps, w.nth(&repeats[i], n))
		}
	}
	if err := w.budget.Spend(len(d.steps) * (10 + len(rules)/8)); err != nil {
		return nil, err
	}
	d.seats = make([]seat, len(d.steps))
	for i := range needs {
		counting := needs[i].counting
		if needs[i].repeat >= 0 {
			counting = slices.Concat(counting, further[needs[i].repeat])
		}
		if !d.addQuorum(&needs[i], counting) {
			return nil, nil
		}
	}
	for _, r := range rules {
		if err := d.add(r); err != nil {
			return nil, err
		}
	}
	if err := d.seatSteps(); err != nil {
		return nil, err
	}
	return d.solve()
}

// isOpen reports whether a step has yet to get its person. The constraints count a claimed one as past.
func (d *draft) isOpen(s step) bool {
	return s.task == nil || s.job == d.fixed || s.task.Owner() == "" && !d.skipped[s.task.Definition]
}

func (d *draft) seatSteps() (err error) {
	for i, s := range d.steps {
		switch {
		case s.job == d.fixed:
			d.seats[i].person = d.taker
		case d.isOpen(s):
			if d.seats[i].pool, err = d.poolOf(s.job, d.seats[i].reset); err != nil {
				return err
			}
		}
	}
	return nil
}

// pin adds a seat for something that someone has done.
func (d *draft) pin(id string) int {
	d.seats = append(d.seats, seat{person: d.Staff.person(id)})
	return len(d.seats) - 1
}

// addQuorum reports false if there are too few steps for it.
func (d *draft) addQuorum(n *need, counting []int) bool {
	roles := 0
	for _, lack := range n.lacks {
		if lack.People <= 0 {
			continue
		}
		if lack.People > len(counting) {
			return false
		}
		d.AtLeast, d.quotas = append(d.AtLeast, staffing.Quota{Count: staffing.Count{N: lack.People, Steps: counting}}), append(d.quotas, quota{lack.Role, n})
		if lack.Role != "" {
			roles++
		}
	}
	d.beChoosy(roles > 1, counting) // it may take someone who has several
	return true
}

func (d *draft) beChoosy(choosy bool, seats []int) {
	for _, i := range seats {
		d.seats[i].choosy = d.seats[i].choosy || choosy
	}
}

// add adds what a rule says of the open steps among themselves. Their pools have what it says of each one and the past.
func (d *draft) add(r rule) error {
	var seats, members []int
	for i := 0; r.Kind != workflow.Quorum && i < len(d.steps); i++ {
		if member := slices.IndexFunc(r.Tasks, func(ref workflow.TaskRef) bool { return r.means(ref, d.steps[i]) }); member >= 0 && d.isOpen(d.steps[i]) {
			seats, members = append(seats, i), append(members, member)
		}
	}
	for i := 0; r.By != "" && d.supposed != nil && i < len(seats); i++ {
		d.seats[seats[i]].properties, d.seats[seats[i]].choosy = append(d.seats[seats[i]].properties, r.By), true
	}
	if err := d.budget.Spend(len(seats) * len(seats) / 8); err != nil || len(seats) == 0 {
		return err
	}
	switch r.Kind {
	case workflow.Separate:
		d.addSeparation(r, seats, members)
	case workflow.Bind:
		d.addBinding(r, seats)
	case workflow.AtMost:
		d.addAtMost(r, seats)
	default:
		d.addLimit(r, seats)
	}
	return nil
}

func (d *draft) compare(r rule, pair [2]int) {
	d.By, d.properties = append(d.By, staffing.Comparison{Steps: pair, Same: r.Kind == workflow.Bind}), append(d.properties, r.By)
	d.beChoosy(true, pair[:])
}

func (d *draft) addSeparation(r rule, seats, members []int) {
	for i := range seats {
		for j := range i {
			switch pair := [2]int{seats[j], seats[i]}; {
			case members[i] == members[j]:
			case r.By != "":
				d.compare(r, pair)
			default:
				d.Different = append(d.Different, pair)
			}
		}
	}
}

// performers returns how often each person has done one of a rule's tasks, and their sorted ids.
func (d *draft) performers(r rule) (times map[string]int, ids []string) {
	if d.supposed != nil {
		return nil, nil
	}
	times = map[string]int{}
	for _, tally := range d.past(r).Tallies {
		for id, part := range tally.People {
			if part.Performs > 0 {
				times[id] += int(part.Performs)
			}
		}
	}
	return times, slices.Sorted(maps.Keys(times))
}

// addBinding leaves a binding that has a performer to the pools, which have only those whom it allows.
func (d *draft) addBinding(r rule, seats []int) {
	if len(seats) < 2 {
		return
	}
	if _, past := d.performers(r); len(past) > 0 {
		return
	}
	d.beChoosy(true, seats)
	for _, other := range seats[1:] {
		if r.By != "" {
			d.compare(r, [2]int{seats[0], other})
		} else {
			d.Same = append(d.Same, [2]int{seats[0], other})
		}
	}
}

func (d *draft) addAtMost(r rule, seats []int) {
	_, past := d.performers(r)
	if len(past) >= r.People || len(past)+len(seats) <= r.People {
		return // the pools have only the past performers, or there is room for all
	}
	d.beChoosy(true, seats)
	for _, id := range past {
		seats = append(seats, d.pin(id))
	}
	d.AtMost = append(d.AtMost, staffing.Count{N: r.People, Steps: seats})
}

// addLimit counts each round by itself: the steps that the same resets come before.
func (d *draft) addLimit(r rule, seats []int) {
	resets, rounds := r.resetsIn(d.steps), map[string][]int{}
	for _, i := range seats {
		round := ""
		for n, reset := range resets {
			if d.precedes(reset, d.steps[i]) {
				round += fmt.Sprint(n, " ")
			}
		}
		if round != "" {
			d.seats[i].reset = append(d.seats[i].reset, r.Constraint)
		}
		rounds[round] = append(rounds[round], i)
	}
	if r.Times > 1 && len(rounds[""]) > 1 {
		times, past := d.performers(r)
		for _, id := range past {
			for n := 0; n < times[id] && times[id] < r.Times; n++ {
				rounds[""] = append(rounds[""], d.pin(id))
			}
		}
	}
	for _, round := range slices.Sorted(maps.Keys(rounds)) {
		if len(rounds[round]) > r.Times {
			d.Limits = append(d.Limits, staffing.Count{N: r.Times, Steps: rounds[round]})
		}
	}
}
