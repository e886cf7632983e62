package analyze

import (
	"slices"

	"github.com/forecheck/forecheck/internal/analyze/staffing"
	"github.com/forecheck/forecheck/internal/evaluate"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
)

// A sample is the people among whom a plan is looked for. It begins with a few from each pool, which mostly do.
type sample struct {
	people []*decide.Subject
	index  map[string]int
	// whole is set if a plan exists only if one exists in the sample.
	whole bool
}

// nobody sits in a seat that needs no person.
var nobody = &decide.Subject{ID: "\x00nobody"}

func (s *sample) add(person *decide.Subject) {
	if _, known := s.index[person.ID]; !known {
		s.index[person.ID], s.people = len(s.people), append(s.people, person)
	}
}

// take adds some people from a pool, and reports whether it has no more.
func (s *sample) take(o *pool, wanted int, without map[string]bool) (exhausted bool, _ error) {
	for i := 0; wanted > 0; i++ {
		person, err := o.at(i)
		if person == nil {
			return true, err
		}
		if !without[person.ID] {
			s.add(person)
			wanted--
		}
	}
	return false, nil
}

// solve tries larger and larger samples.
func (d *draft) solve() (*plan, error) {
	for size := 0; ; size = max(8*size, 1) {
		s, err := d.sample(size)
		if err == nil {
			err = d.fill(s)
		}
		if err != nil {
			return nil, err
		}
		people, found, err := d.Solve(d.budget)
		switch {
		case found:
			return d.planOf(s, people), nil
		case err != nil || s.whole:
			return nil, err
		}
	}
}

// sample takes from each pool as many as it has seats or, given a size, that many times as many as could be in their way.
// One seat among n that only needs someone different can always be filled from n people, so it needs no more.
func (d *draft) sample(size int) (*sample, error) {
	s, rivals := &sample{index: map[string]int{}, whole: true}, len(d.seats)
	for _, q := range d.quotas {
		rivals += len(q.counted)
	}
	take := func(o *pool, seats int, choosy bool) error {
		switch {
		case size > 0 && choosy:
			seats = size * rivals
		case size > 0:
			seats = rivals
		}
		exhausted, err := s.take(o, seats, d.without)
		s.whole = s.whole && (exhausted || size > 0 && !choosy)
		return err
	}
	sharing := map[*pool]int{}
	for _, seat := range d.seats {
		switch {
		case seat.person != nil:
			s.add(seat.person)
		case seat.pool == nil:
			s.add(nobody)
		default:
			sharing[seat.pool]++
			if err := take(seat.pool, sharing[seat.pool], seat.choosy); err != nil {
				return nil, err
			}
		}
	}
	for i, q := range d.quotas {
		for _, at := range d.AtLeast[i].Steps {
			if seat := d.seats[at]; q.role != "" && seat.pool != nil {
				if err := take(seat.pool.withRole(q.role), d.AtLeast[i].N, false); err != nil {
					return nil, err
				}
			}
		}
	}
	return s, nil
}

// fill gives the problem the sample's people.
func (d *draft) fill(s *sample) (err error) {
	d.People, d.Steps = len(s.people), make([]staffing.Set, len(d.seats))
	admitted := map[*pool]staffing.Set{}
	for i, seat := range d.seats {
		switch {
		case seat.person != nil:
			d.Steps[i] = staffing.NewSet(d.People, s.index[seat.person.ID])
		case seat.pool == nil:
			d.Steps[i] = staffing.NewSet(d.People, s.index[nobody.ID])
		default:
			if admitted[seat.pool] == nil {
				admitted[seat.pool], err = d.admitted(s, seat.pool)
			}
			if err != nil {
				return err
			}
			d.Steps[i] = s.having(admitted[seat.pool], seat.properties)
		}
	}
	for i, q := range d.quotas {
		d.AtLeast[i].Among = s.where(func(_ int, person *decide.Subject) bool {
			isCounted := slices.ContainsFunc(q.counted, func(counted evaluate.Person) bool { return counted.ID == person.ID })
			return !isCounted && (q.role == "" || slices.Contains(person.Roles, q.role))
		})
	}
	values := map[string][]string{}
	for i, property := range d.properties {
		if values[property] == nil {
			values[property] = s.valuesOf(property)
		}
		d.By[i].Values = values[property]
	}
	return nil
}

func (d *draft) admitted(s *sample, o *pool) (_ staffing.Set, failure error) {
	set := s.where(func(_ int, person *decide.Subject) (admitted bool) {
		if failure == nil && !d.without[person.ID] && person != nobody && person != stranger {
			admitted, failure = o.admits(person)
		}
		return admitted
	})
	return set, failure
}

func (s *sample) where(test func(int, *decide.Subject) bool) staffing.Set {
	set := staffing.NewSet(len(s.people))
	for i, person := range s.people {
		if test(i, person) {
			set.Add(i)
		}
	}
	return set
}

// having returns those of a set who have some properties.
func (s *sample) having(set staffing.Set, properties []string) staffing.Set {
	if len(properties) == 0 {
		return set
	}
	return s.where(func(i int, person *decide.Subject) bool {
		return set.Has(i) && !slices.ContainsFunc(properties, func(name string) bool { return decide.ValueKey(person.Properties, name) == decide.NoValue })
	})
}

func (s *sample) valuesOf(property string) []string {
	values := make([]string, len(s.people))
	for i, person := range s.people {
		if key := decide.ValueKey(person.Properties, property); key != decide.NoValue {
			values[i] = key
		}
	}
	return values
}

func (d *draft) planOf(s *sample, people []int) *plan {
	made := &plan{}
	for i, at := range people {
		switch person := s.people[at]; {
		case i >= len(d.steps):
			made.pinned = append(made.pinned, person)
		case person != nobody:
			made.steps, made.people = append(made.steps, d.steps[i]), append(made.people, person)
		}
	}
	for _, q := range d.quotas {
		for _, counted := range q.counted {
			made.pinned = append(made.pinned, d.Staff.person(counted.ID))
		}
	}
	return made
}
