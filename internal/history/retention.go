package history

import (
	"fmt"
	"maps"
	"slices"
	"time"
)

// Retention says what may leave the store. Whatever a set or a rule can still need stays regardless.
type Retention struct {
	Purges []*Purge `json:"purges,omitempty"`
	// RememberNanos is how long the id of what was purged is known, so that it does not count again.
	RememberNanos int64 `json:"remember_ns"`
	// WaitingNanos is how long the events of an instance wait for its start. Zero is for ever.
	WaitingNanos int64 `json:"waiting_ns,omitzero"`
}

// A Purge picks facts, or whole instances that have ended, once they are old enough. With neither set, it picks all.
type Purge struct {
	Name      string   `json:"name"`
	Of        *Filter  `json:"of,omitzero"`
	Instances bool     `json:"instances,omitzero"`
	Processes []string `json:"processes,omitempty"`
	// DespiteRules purges instances although rules read them, which then see no instance.
	DespiteRules bool  `json:"despite_rules,omitzero"`
	AfterNanos   int64 `json:"after_ns"`
	// EveryNanos makes it act on whole periods: as at the last multiple of this since 1970.
	EveryNanos int64 `json:"every_ns,omitzero"`
	// Gates are further conditions: a fact is purged only once it passes them all.
	Gates []Gate `json:"gates,omitempty"`
}

func (p *Purge) takesAll() bool { return p.Of == nil && !p.Instances }

func (p *Purge) isDue(nanos int64, now time.Time) bool {
	at := now.UnixNano()
	if p.EveryNanos > 0 {
		at -= at % p.EveryNanos
	}
	return nanos <= at-p.AfterNanos
}

// Youngest returns the age below which nothing is purged.
func (r *Retention) Youngest() time.Duration {
	youngest := forever
	for _, p := range r.Purges {
		youngest = min(youngest, p.AfterNanos)
	}
	return time.Duration(youngest)
}

// Keeps reports whether a set or a rule can still need a fact, so that no purge takes it.
func (h *State) Keeps(f *Fact, now time.Time) bool { return h.needs(f, now.UnixNano()-slack) }

// Purges reports whether a perform, a business event or the end of a use that arrived at a time is to be purged now.
func (h *State) Purges(f *Fact, arrived, now time.Time) bool {
	return !h.Keeps(f, now) && slices.ContainsFunc(h.Retention.Purges, func(p *Purge) bool {
		shut := func(g Gate) bool { return (h.byName[g.Set].groups[h.KeyOf(g.Set, f).Instance] == nil) != g.Empty }
		return (p.takesAll() || p.Of != nil && p.Of.passes(f)) && p.isDue(arrived.UnixNano(), now) && !slices.ContainsFunc(p.Gates, shut)
	})
}

// PurgesInstance is the same for an instance that has ended, by when its last event arrived.
func (h *State) PurgesInstance(process string, facts []Fact, arrived, now time.Time, rulesReadInstances bool) bool {
	needed := slices.ContainsFunc(facts, func(f Fact) bool { return h.Keeps(&f, now) })
	return !needed && slices.ContainsFunc(h.Retention.Purges, func(p *Purge) bool {
		picks := p.takesAll() || p.Instances && (len(p.Processes) == 0 || slices.Contains(p.Processes, process))
		return picks && p.isDue(arrived.UnixNano(), now) && (p.DespiteRules || !rulesReadInstances)
	})
}

// Conflicts describes the records that a purge selects but must keep.
func (s *Spec) Conflicts(p *Purge, rulesReadInstances bool) (conflicts []string) {
	for _, r := range s.readers() {
		picked := p.takesAll() || p.Of != nil && p.Of.overlaps(r.filter) || p.Instances && r.filter.OfLifeCycle()
		if picked && r.reach > p.AfterNanos && r.filter.Use != Running {
			conflicts = append(conflicts, fmt.Sprintf("the events that %s reads are held back %s", r.name, span(r.reach)))
		}
	}
	if p.Of == nil && rulesReadInstances && !p.DespiteRules {
		conflicts = append(conflicts, "instances are held back, since a rule reads input.instance also after their end; despite_rules lets them go")
	}
	if p.takesAll() {
		conflicts = append(conflicts, "the events of an instance that is still running are held back until it has ended")
	}
	return slices.Compact(conflicts)
}

func span(nanos int64) string {
	if nanos == forever {
		return "for ever"
	}
	return fmt.Sprintf("for %.4g days", time.Duration(nanos).Hours()/24)
}

// NeverPurged lists what stays in the store for good. The spec may be nil.
func (s *Spec) NeverPurged() []string {
	never := []string{"changes to the directory", "deployed projects", "events of instances that never start or never end"}
	if s != nil && s.Retention != nil && s.Retention.WaitingNanos > 0 {
		never[len(never)-1] = "events of instances that never end"
	}
	if s == nil || s.Retention == nil {
		return append(never, "all performs, uses, business events and instances: there is no retention")
	}
	covered := func(picks func(*Purge) bool) bool {
		return slices.ContainsFunc(s.Retention.Purges, func(p *Purge) bool { return p.takesAll() || len(p.Gates) == 0 && picks(p) })
	}
	if !covered(func(p *Purge) bool { return p.Instances && len(p.Processes) == 0 }) {
		never = append(never, "instances that no purge picks")
	}
	kinds := map[string]Filter{"permitted performs": {}, "denied performs": {Denied: true}, "uses": {Use: Ended}}
	for name := range s.Events {
		kinds["events of the type "+name] = Filter{Event: name}
	}
	for _, name := range slices.Sorted(maps.Keys(kinds)) {
		if !covered(func(p *Purge) bool { return p.Of != nil && len(p.Of.Where) == 0 && p.Of.overlaps(new(kinds[name])) }) {
			never = append(never, name+" that no purge picks")
		}
	}
	for _, r := range s.readers() {
		if r.reach == forever && r.filter.Use != Running {
			never = append(never, "the events that "+r.name+" reads")
		}
	}
	return slices.Compact(never)
}
