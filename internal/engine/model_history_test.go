package engine_test

import (
	"cmp"
	"maps"
	"slices"
	"time"
)

// A scan answers from all facts each time, as docs/reference/history.md words it. It shares no code with the engine.
type scan struct {
	now   time.Time
	facts []*scanFact // by time, then by arrival
	sets  []*scanSet
	rules []*scanRule
}

type scanFact struct {
	kind   string // a key of scanFilters
	name   string
	at     time.Time
	number int // of arrival
	fields map[string]string
	cents  *int
	// purgedAmong is how many sets there were when it was purged. Later ones never saw it.
	purgedAmong int
}

type scanFilter struct {
	kind, tag string
	minCents  *int
}

type scanSet struct {
	name     string
	number   int
	filters  []scanFilter
	by       [][2]string // a fact's field and the request's
	in, out  []*scanSet
	window   time.Duration
	calendar string
}

type scanPattern struct {
	op     string
	n      int
	filter scanFilter
	parts  []*scanPattern
}

type scanTarget struct{ role, action, id string }

type scanRule struct {
	verb   string
	target scanTarget // its id is a field
	who    string

	when, unless                *scanPattern
	within, after, lasts, every time.Duration
	at                          time.Time
	toRole, toUser              string
	while                       []scanCondition
}

type scanCondition struct {
	role, field string
	set         *scanSet
	cents       int
}

func (f scanFilter) passes(fact *scanFact) bool {
	return f.kind == fact.kind && (f.tag == "" || f.tag == fact.fields["tag"]) && (f.minCents == nil || fact.cents != nil && *fact.cents >= *f.minCents)
}

var scanZone, _ = time.LoadLocation("Europe/Berlin")

func scanPeriod(calendar string, t time.Time) [2]int {
	t = t.In(scanZone)
	if year, week := t.ISOWeek(); calendar == "week" {
		return [2]int{year, week}
	}
	return [2]int{t.Year(), map[string]int{"day": t.YearDay(), "month": int(t.Month()), "quarter": (int(t.Month()) - 1) / 3}[calendar]}
}

func (s *scan) group(set *scanSet, request map[string]string) (members []*scanFact) {
	for _, f := range s.facts {
		empty := func(other *scanSet) bool { return len(s.group(other, f.fields)) == 0 }
		switch {
		case f.purgedAmong > 0 && set.number >= f.purgedAmong:
		case slices.ContainsFunc(set.filters, func(filter scanFilter) bool { return !filter.passes(f) }):
		case slices.ContainsFunc(set.by, func(key [2]string) bool { return f.fields[key[0]] != request[key[1]] }):
		case set.window > 0 && s.now.Sub(f.at) >= set.window:
		case set.calendar != "" && scanPeriod(set.calendar, f.at) != scanPeriod(set.calendar, s.now):
		case slices.ContainsFunc(set.in, empty):
		case slices.ContainsFunc(set.out, func(other *scanSet) bool { return !empty(other) }):
		default:
			members = append(members, f)
		}
	}
	return members
}

// read gives each value in hundredths, and leaves out what is undefined.
func (s *scan) read(set *scanSet, request map[string]string) map[string]int {
	members, tags := s.group(set, request), map[string]bool{}
	values := map[string]int{"count": 100 * len(members), "sum": 0}
	var amounts []int
	for _, f := range members {
		if tags[f.fields["tag"]] = true; f.cents != nil {
			amounts, values["sum"] = append(amounts, *f.cents), values["sum"]+max(*f.cents, 0)
		}
	}
	delete(tags, "")
	if values["distinct"] = 100 * len(tags); amounts != nil {
		values["min"], values["max"] = slices.Min(amounts), slices.Max(amounts)
	}
	if len(members) > 0 && members[len(members)-1].cents != nil {
		values["last"] = *members[len(members)-1].cents
	}
	return values
}

// occurs returns the places of the facts of the latest occurrence.
func (p *scanPattern) occurs(facts []*scanFact) (places []int, ok bool) {
	switch p.op {
	case "":
		for i, f := range slices.Backward(facts) {
			if p.filter.passes(f) {
				return []int{i}, true
			}
		}
		return nil, false
	case "not":
		_, ok = p.parts[0].occurs(facts)
		return nil, !ok
	case "times":
		return scanSequence(slices.Repeat(p.parts, p.n), facts)
	case "sequence":
		return scanSequence(p.parts, facts)
	}
	var found [][]int
	for _, part := range p.parts {
		if places, ok := part.occurs(facts); ok {
			found = append(found, places)
		}
	}
	last := func(places []int) int { return slices.Max(append([]int{-1}, places...)) }
	slices.SortStableFunc(found, func(a, b []int) int { return last(b) - last(a) })
	return slices.Concat(found[:min(p.n, len(found))]...), len(found) >= p.n
}

func scanSequence(parts []*scanPattern, facts []*scanFact) (all []int, _ bool) {
	found, end := make([][]int, len(parts)), len(facts)
	for i, part := range slices.Backward(parts) {
		if part.op != "not" {
			var ok bool
			if found[i], ok = part.occurs(facts[:end]); !ok {
				return nil, false
			}
			end = slices.Min(found[i])
		}
	}
	for i, part := range parts {
		from, to := slices.Max(append(slices.Concat(found[:i]...), -1))+1, slices.Min(append(slices.Concat(found[i:]...), len(facts)))
		if part.op != "not" {
			continue
		}
		if _, absent := part.occurs(facts[from:to]); !absent {
			return nil, false
		}
	}
	return slices.Concat(found...), true
}

// A scanEffect is in force.
type scanEffect struct {
	verb   string
	target scanTarget
	start  time.Time
	number int
}

func (s *scan) fired(r *scanRule, subject string, given []string) (effects []scanEffect) {
	fire := func(at time.Time, number int, id string) {
		if start := at.Add(r.after); !start.After(s.now) && (r.lasts == 0 || s.now.Sub(start) < r.lasts) {
			effects = append(effects, scanEffect{r.verb, scanTarget{r.target.role, r.target.action, id}, start, number})
		}
	}
	if subject == r.toUser || slices.Contains(given, r.toRole) {
		for at := r.at; !at.After(s.now); at = at.Add(cmp.Or(r.every, 100_000*time.Hour)) {
			fire(at, 0, "")
		}
	}
	for i, last := range s.facts {
		object := last.fields[r.target.id]
		if r.when == nil || last.fields[r.who] != subject || r.target.id != "" && object == "" {
			continue
		}
		own := func(facts []*scanFact, expired func(*scanFact) bool) []*scanFact {
			return slices.DeleteFunc(slices.Clone(facts), func(f *scanFact) bool {
				return f.fields[r.who] != subject || f.fields[r.target.id] != object || expired(f)
			})
		}
		before := own(s.facts[:i+1], func(f *scanFact) bool { return r.within > 0 && last.at.Sub(f.at) >= r.within })
		if places, ok := r.when.occurs(before); !ok || slices.Max(places) != len(before)-1 {
			continue
		}
		if r.unless != nil {
			if _, off := r.unless.occurs(own(s.facts[i+1:], func(f *scanFact) bool { return f.at.Sub(last.at) > r.after })); off {
				continue
			}
		}
		fire(last.at, last.number, object)
	}
	return effects
}

// A scanStanding has the effects on a subject, the one that wins last.
type scanStanding struct {
	given   []string
	effects []scanEffect
}

func (s *scan) standing(subject string, given []string) scanStanding {
	st := scanStanding{given: given}
	for _, r := range s.rules {
		st.effects = append(st.effects, s.fired(r, subject, given)...)
	}
	takes := map[string]int{"withdraw": 1, "suspend": 1}
	slices.SortFunc(st.effects, func(a, b scanEffect) int {
		return cmp.Or(a.start.Compare(b.start), a.number-b.number, takes[a.verb]-takes[b.verb])
	})
	// The generated conditions name only roles that come before the rule's own in this list.
	for _, role := range []string{"senior", "clerk", "gold", ""} {
		for _, r := range s.rules {
			holds := r.target.role == role && slices.ContainsFunc(r.while, func(c scanCondition) bool {
				return c.set == nil && st.holds(c.role) || c.set != nil && s.read(c.set, map[string]string{"subject": subject})[c.field] >= c.cents
			})
			if effect := (scanEffect{verb: r.verb, target: r.target}); holds && r.verb == "grant" {
				st.effects = slices.Insert(st.effects, 0, effect)
			} else if holds {
				st.effects = append(st.effects, effect)
			}
		}
	}
	return st
}

func (st scanStanding) winners(verbs ...string) map[scanTarget]string {
	winners := map[scanTarget]string{}
	for _, e := range st.effects {
		if slices.Contains(verbs, e.verb) {
			winners[e.target] = e.verb
		}
	}
	return winners
}

// holds knows that a senior inherits the role clerk.
func (st scanStanding) holds(role string) bool {
	earned := st.winners("grant", "withdraw")[scanTarget{role: role}]
	return earned != "withdraw" && st.winners("suspend", "restore")[scanTarget{role: role}] != "suspend" &&
		(earned == "grant" || slices.Contains(st.given, role) || role == "clerk" && st.holds("senior"))
}

func (st scanStanding) permits(action, id string, granted bool) bool {
	wins := func(verb, rival string) bool {
		winners := st.winners(verb, rival)
		return slices.ContainsFunc(slices.Collect(maps.Keys(winners)), func(t scanTarget) bool {
			return winners[t] == verb && t.role == "" && cmp.Or(t.action, action) == action && cmp.Or(t.id, id) == id
		})
	}
	return (granted || wins("grant", "withdraw")) && !wins("suspend", "restore")
}
