package history

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/forecheck/forecheck/internal/evaluate/decide"
)

// A Standing is what the rules make of a subject now.
type Standing struct {
	Roles   []string
	Effects []decide.Effect
	// Until is when it may change with no further fact. It is zero if it will not.
	Until time.Time
}

// standing is a Standing that is being computed.
type standing struct {
	*State
	subject string
	given   []string
	implied func([]string) []string
	// Grants contend with withdrawals, and suspensions with restorations. The latest that is in force wins.
	winners map[contest]contender
	until   int64
}

type contest struct {
	target    decide.Target
	suspended bool
}

type contender struct {
	decide.Effect
	start Point
}

// Subjects yields every subject that a timer names, or that a rule has facts about.
func (h *State) Subjects(yield func(string)) {
	for _, r := range h.rules {
		for subject := range r.tracks {
			yield(subject)
		}
		if r.Timer != nil {
			for _, user := range r.Timer.Users {
				yield(user)
			}
		}
	}
	for _, s := range h.sets {
		for _, g := range s.groups {
			if s.watched && g.subject != "" {
				yield(g.subject)
			}
		}
	}
}

// StandingOf applies the rules to a subject with some roles. Implied adds those that roles inherit, and sorts them.
func (h *State) StandingOf(subject string, roles []string, implied func([]string) []string) Standing {
	s := standing{h, subject, roles, implied, map[contest]contender{}, forever}
	for _, r := range h.rules {
		for object, t := range r.tracks[subject] {
			f, next := r.due(t, h.now)
			s.until = min(s.until, next)
			if f != nil {
				s.start(r.Rule, object, Point{f.Nanos + r.AfterNanos, f.Position}, f.events)
			}
		}
		if r.Timer != nil {
			s.timer(r.Rule)
		}
	}
	for _, r := range h.rules {
		for _, c := range r.While {
			if events, holds := s.holds(c); holds {
				// A grant yields to any withdrawal, and a suspension to no restoration.
				s.start(r.Rule, "", Point{Nanos: map[string]int64{"grant": -forever, "suspend": forever}[r.Verb]}, events)
				break
			}
		}
	}
	result := Standing{Roles: s.roles()}
	for _, winner := range slices.SortedFunc(maps.Values(s.winners), func(a, b contender) int {
		return cmp.Or(cmp.Compare(a.Rule, b.Rule), cmp.Compare(a.ID, b.ID))
	}) {
		if winner.Verb != "restore" {
			result.Effects = append(result.Effects, winner.Effect)
		}
	}
	if s.until < forever {
		result.Until = time.Unix(0, s.until).UTC()
	}
	return result
}

func (s *standing) start(r *Rule, object string, start Point, events []string) {
	c := contender{decide.Effect{Rule: r.Name, Verb: r.Verb, Target: r.Target, Events: events}, start}
	c.ID = cmp.Or(object, c.ID)
	if r.ForNanos > 0 {
		end := start.Nanos + r.ForNanos
		if end <= s.now {
			return
		}
		s.until, c.Until = min(s.until, end), time.Unix(0, end).UTC()
	}
	key := contest{c.Target, r.Verb == "suspend" || r.Verb == "restore"}
	other, contested := s.winners[key]
	takesAway := r.Verb == "suspend" || r.Verb == "withdraw"
	if order := start.compare(other.start); !contested || order > 0 || order == 0 && takesAway {
		s.winners[key] = c
	}
}

func (s *standing) timer(r *Rule) {
	t := r.Timer
	if !slices.Contains(t.Users, s.subject) && !slices.ContainsFunc(s.implied(s.given), func(role string) bool { return slices.Contains(t.Roles, role) }) {
		return
	}
	start := t.At.UnixNano() + r.AfterNanos
	if start > s.now {
		s.until = min(s.until, start)
		return
	}
	if t.EveryNanos > 0 {
		start += (s.now - start) / t.EveryNanos * t.EveryNanos
		s.until = min(s.until, start+t.EveryNanos)
	}
	s.start(r, "", Point{Nanos: start}, []string{"the timer at " + time.Unix(0, start-r.AfterNanos).UTC().Format(time.RFC3339)})
}

func (s *standing) holds(c Condition) (events []string, _ bool) {
	if c.Set == "" {
		return []string{"the role " + c.Role}, slices.Contains(s.roles(), c.Role)
	}
	set, key := s.byName[c.Set], decide.GroupEnd(decide.AppendGroup(decide.GroupStart(nil), s.subject))
	reading := set.read(key, s.Now())
	count, _ := reading.Values["count"].(int)
	if count == 0 || exact(json.Number(fmt.Sprint(reading.Values[c.Field]))).LessThan(exact(c.AtLeast)) {
		return nil, false // counts and sums only fall with time
	}
	if !reading.Until.IsZero() {
		s.until = min(s.until, reading.Until.UnixNano())
	}
	for m := range set.groups[key].members.backward {
		events = append(events, m.name)
		if len(events) == min(count, maxNamed) {
			break
		}
	}
	slices.Reverse(events)
	return events, true
}

// roles leaves out a role that is taken away, however the subject has come by it.
func (s *standing) roles() []string {
	roles := slices.Clone(s.given)
	for key, winner := range s.winners {
		if winner.Verb == "grant" && key.target.Role != "" {
			roles = append(roles, key.target.Role)
		}
	}
	gone := func(role string) bool {
		target := decide.Target{Role: role}
		return s.winners[contest{target, false}].Verb == "withdraw" || s.winners[contest{target, true}].Verb == "suspend"
	}
	return slices.DeleteFunc(s.implied(slices.DeleteFunc(roles, gone)), gone)
}
