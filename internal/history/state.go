package history

import (
	"fmt"
	"maps"
	"reflect"
	"slices"
	"time"

	"github.com/santhosh-tekuri/jsonschema/v6"

	"github.com/forecheck/forecheck/cache"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
)

// A State is a spec with the facts so far. The caller must not read it while it is being changed.
type State struct {
	*Spec
	schemas map[string]*jsonschema.Schema
	sets    []*set
	byName  map[string]*set
	rules   []*rule
	all     []reader

	// instances has the life-cycle facts that something reads, since a late event can change them.
	instances map[string][]*taken
	// running has the places in sets of the uses under way.
	running map[string][]*candidate
	// now is the latest time that the log has shown. Rules go by it, so that every server sees the same.
	now   int64
	swept int64
	// PurgedUpTo is the time of the latest fact that has been purged. A new set lacks facts from before it.
	PurgedUpTo time.Time

	touched Touched
}

// taken is a fact with its places in sets, so that it can be withdrawn.
type taken struct {
	Fact
	candidates []*candidate
}

// Touched is what facts have changed.
type Touched struct {
	Groups   map[cache.Key]bool
	Subjects map[string]bool
}

// New returns the state of a spec before any fact.
func New(spec *Spec) (_ *State, err error) {
	h := &State{
		Spec: spec, byName: map[string]*set{}, schemas: map[string]*jsonschema.Schema{}, all: spec.readers(),
		instances: map[string][]*taken{}, running: map[string][]*candidate{},
	}
	for name, schema := range spec.Events {
		if h.schemas[name], err = CompileSchema(schema); err != nil {
			return nil, fmt.Errorf("the schema of %s: %w", name, err)
		}
	}
	for _, def := range spec.Sets {
		at := slices.IndexFunc(h.sets, func(s *set) bool {
			renamed := *s.Set
			renamed.Name = def.Name
			return reflect.DeepEqual(&renamed, def)
		})
		if at < 0 {
			s := &set{Set: def, groups: map[string]*group{}}
			if s.zone, err = time.LoadLocation(def.Window.Zone); err != nil {
				return nil, err
			}
			for _, g := range def.Gates {
				made := &gate{h.byName[g.Set], g.Empty, map[string]map[*candidate]bool{}}
				s.gates, made.on.gated = append(s.gates, made), append(made.on.gated, made)
			}
			at, h.sets = len(h.sets), append(h.sets, s)
		}
		h.byName[def.Name], h.sets[at].names = h.sets[at], append(h.sets[at].names, def.Name)
	}
	for _, def := range spec.Rules {
		h.rules = append(h.rules, newRule(def))
		for _, c := range def.While {
			if c.Set != "" {
				h.byName[c.Set].watched = true
			}
		}
	}
	return h, nil
}

// Reads reports whether a set or a rule takes a fact.
func (h *State) Reads(f *Fact) bool {
	return slices.ContainsFunc(h.all, func(r reader) bool { return r.filter.passes(f) })
}

// ReadsLifeCycles reports whether one takes the steps of instances.
func (h *State) ReadsLifeCycles() bool {
	return slices.ContainsFunc(h.all, func(r reader) bool { return r.filter.OfLifeCycle() })
}

// Add takes a perform, a business event, or the start or the end of a use.
func (h *State) Add(f *Fact) {
	h.add(f)
	switch f.Use {
	case Started:
		if candidates := h.add(f.At(Running)); candidates != nil {
			h.running[f.Name] = candidates
		}
	case Ended:
		h.Stop(f.Name)
	}
}

func (h *State) add(f *Fact) (candidates []*candidate) {
	for _, s := range h.sets {
		if s.Of.passes(f) {
			candidates = append(candidates, h.offer(s, f))
		}
	}
	for _, r := range h.rules {
		h.touchSubject(r.change(f, true))
	}
	return candidates
}

// SetInstance replaces the facts of an instance's life cycle.
func (h *State) SetInstance(id string, facts []Fact) {
	facts = slices.DeleteFunc(facts, func(f Fact) bool { return !h.Reads(&f) })
	fresh, kept := map[int64]*Fact{}, h.instances[id][:0]
	for i := range facts {
		fresh[facts[i].Position] = &facts[i]
	}
	for _, old := range h.instances[id] {
		if f := fresh[old.Position]; f != nil && reflect.DeepEqual(f, &old.Fact) {
			delete(fresh, old.Position)
			kept = append(kept, old)
			continue
		}
		h.withdraw(old.candidates)
		for _, r := range h.rules {
			h.touchSubject(r.change(&old.Fact, false))
		}
	}
	for _, f := range fresh {
		kept = append(kept, &taken{*f, h.add(f)})
	}
	h.instances[id] = kept
	if len(kept) == 0 {
		delete(h.instances, id)
	}
}

func (h *State) withdraw(candidates []*candidate) {
	for _, c := range candidates {
		c.leaveGates()
		h.place(c, false)
	}
}

func (h *State) touch(s *set, g *group) {
	if h.touched.Groups == nil {
		h.touched.Groups = map[cache.Key]bool{}
	}
	for _, name := range s.names {
		h.touched.Groups[cache.Key{Kind: cache.History, Instance: g.key, ID: name}] = true
	}
	if s.watched {
		h.touchSubject(g.subject)
	}
}

func (h *State) touchSubject(id string) {
	if h.touched.Subjects == nil {
		h.touched.Subjects = map[string]bool{}
	}
	if id != "" {
		h.touched.Subjects[id] = true
	}
}

// TakeTouched returns what has changed since it was last called.
func (h *State) TakeTouched() Touched {
	touched := h.touched
	h.touched = Touched{}
	return touched
}

// Advance moves the time of rules on, never back.
func (h *State) Advance(to time.Time) { h.now = max(h.now, to.UnixNano()) }

// Now returns the time of rules.
func (h *State) Now() time.Time { return time.Unix(0, h.now).UTC() }

// slack is how far a clock may go back without needing a fact that has been forgotten or purged.
const slack = int64(time.Hour)

// Sweep forgets, about once an hour, the facts that can no longer matter at a time.
func (h *State) Sweep(now time.Time) {
	safe := min(h.now, now.UnixNano()) - slack
	if safe < h.swept+slack {
		return
	}
	h.swept = safe
	for _, s := range h.sets {
		if reach := s.Window.reach(); reach < forever {
			s.forget(safe - reach)
		}
	}
	for _, r := range h.rules {
		if r.When != nil && r.reach() < forever {
			r.forget(safe - r.reach())
		}
	}
	maps.DeleteFunc(h.instances, func(_ string, facts []*taken) bool {
		return !slices.ContainsFunc(facts, func(t *taken) bool { return h.needs(&t.Fact, safe) })
	})
}

func (h *State) needs(f *Fact, now int64) bool {
	return slices.ContainsFunc(h.all, func(r reader) bool { return f.Nanos >= now-r.reach && r.filter.passes(f) })
}

// Shapes returns what a cache needs to know: the fields that each set is grouped by, and the rights that follow from
// others.
func (s *Spec) Shapes() (sets map[string][]decide.Operand, followers []decide.Target) {
	sets = map[string][]decide.Operand{}
	for _, set := range s.Sets {
		for _, key := range set.By {
			sets[set.Name] = append(sets[set.Name], operandOf(key.From))
		}
	}
	for _, follow := range s.Follows {
		followers = append(followers, follow.Target)
	}
	return sets, followers
}

// KeyOf returns the key of the group that a request reads in a set.
func (h *State) KeyOf(set string, request *Fact) cache.Key {
	return cache.Key{Kind: cache.History, Instance: request.group(h.byName[set].By, true), ID: set}
}

// Read sums up a group at a time.
func (h *State) Read(key cache.Key, now time.Time) *decide.Reading {
	return h.byName[key.ID].read(key.Instance, now)
}

// Size returns how many groups and members a set has in memory.
func (h *State) Size(set string) (groups, members int) {
	for _, g := range h.byName[set].groups {
		groups, members = groups+1, members+g.members.totals().count
	}
	return groups, members
}
