package impact

import (
	"maps"
	"slices"
	"strings"

	"github.com/forecheck/forecheck/internal/input/spelling"
	"github.com/forecheck/forecheck/workflow"
)

// maxPooled bounds the people in all of a survey's pools. Past it, the pools are made anew as they are needed.
const maxPooled = 500_000

// A pool has the candidates of one kind of task under either project, and their deputies, sorted into groups.
type pool struct {
	// candidates has the groups whose members are candidates on each side.
	candidates pair[[]*group]
	// unsettled has the groups that may yet be found to gain or lose. UnsettledChanged has only those of them that the
	// projects describe differently, and hasChanged is set if there ever was one.
	unsettled, unsettledChanged []*group
	hasChanged                  bool
}

// A group has people whom neither project can tell apart, unless an instance singles them out.
type group struct {
	members []string
	// unsettled has, for each side, the members who might hold a task on that side only, and are not known to.
	unsettled pair[[]string]
}

// isSettled reports whether all that the group could be found to do is known of each member.
func (g *group) isSettled(found pair[map[string]bool]) bool {
	for side := range g.unsettled {
		for len(g.unsettled[side]) > 0 && found[side][g.unsettled[side][0]] {
			g.unsettled[side] = g.unsettled[side][1:]
		}
	}
	return len(g.unsettled[before])+len(g.unsettled[after]) == 0
}

func (g *group) anyoneBut(singled map[string]bool) (id string, found bool) {
	at := slices.IndexFunc(g.members, func(id string) bool { return !singled[id] })
	if at < 0 {
		return "", false
	}
	return g.members[at], true
}

type poolKey struct {
	definitions pair[*workflow.TaskDefinition]
	// compared has the properties that the task's constraints compare with "by".
	compared string
	// role is set for one of the roles that an event has named, on the sides on which it counts. AmongOthers is set if
	// the task has more.
	role        string
	counts      pair[bool]
	amongOthers bool
}

// poolsOf returns the pools of the task. Where an event names the candidates, each role has a pool, since every task
// may have another list.
func (t *taskSurvey) poolsOf(traits *traits) (pools []*pool) {
	var compared []string
	for side := range t.scene {
		duties, _ := t.scene[side].Duties()
		for i := range duties {
			if by := duties[i].By; by != "" {
				compared = append(compared, by)
			}
		}
	}
	key := poolKey{definitions: t.definitions(), compared: strings.Join(compared, "\x00")}
	if t.hasUsualCandidates() {
		return []*pool{t.pool(key, traits, compared, pair[*workflow.Candidates]{t.task[before].Candidates, t.task[after].Candidates})}
	}
	roles := slices.Compact(slices.Sorted(slices.Values(slices.Concat(t.task[before].Candidates.Roles, t.task[after].Candidates.Roles))))
	key.amongOthers = len(roles) > 1
	for _, key.role = range roles {
		candidates := pair[*workflow.Candidates]{{}, {}}
		for side, task := range t.task {
			_, key.counts[side] = slices.BinarySearch(task.Candidates.Roles, key.role)
			if key.counts[side] {
				candidates[side].Roles = []string{key.role}
			}
		}
		pools = append(pools, t.pool(key, traits, compared, candidates))
	}
	return pools
}

// A groupKey is the same for the members of one group.
type groupKey struct {
	isCandidate pair[bool]
	traits      pair[string]
	// id is set for someone who is a group by themselves.
	id string
}

func (s *survey) pool(key poolKey, read *traits, compared []string, candidates pair[*workflow.Candidates]) *pool {
	if p := s.pools[key]; p != nil {
		return p
	}
	if s.pooled > maxPooled {
		s.pools, s.pooled = map[poolKey]*pool{}, 0
	}
	traits := *read
	traits.properties, traits.roles = slices.Concat(read.properties, compared), read.roles || key.amongOthers
	keyOf := func(id string) (k groupKey) {
		for side := range candidates {
			k.isCandidate[side], k.traits[side] = s.isCandidate(side, candidates[side], id), traits.of(s.entry(side, id))
		}
		if traits.id || s.people.principals[id] != nil {
			k.id = id
		}
		return k
	}
	p, groups := &pool{}, map[groupKey]*group{}
	for _, id := range s.candidatesAndDeputies(candidates) {
		s.people.bySpelling.add(spelling.Of(id), id)
		own := keyOf(id)
		mayHold, changed := own.isCandidate, own.hasChanged()
		for _, principal := range s.people.principals[id] {
			theirs := keyOf(principal)
			mayHold = pair[bool]{mayHold[before] || theirs.isCandidate[before], mayHold[after] || theirs.isCandidate[after]}
			changed = changed || theirs.hasChanged()
		}
		if groups[own] == nil {
			groups[own] = p.newGroup(own.isCandidate, changed)
		}
		groups[own].add(id, mayHold)
		s.pooled++
	}
	s.pools[key] = p
	s.pooled++
	return p
}

func (k groupKey) hasChanged() bool {
	return k.isCandidate[before] != k.isCandidate[after] || k.traits[before] != k.traits[after]
}

// candidatesAndDeputies returns, sorted, the candidates on either side and those who stand in for them.
func (s *survey) candidatesAndDeputies(candidates pair[*workflow.Candidates]) []string {
	ids := map[string]bool{}
	for side, c := range candidates {
		for id := range s.deployment(side).People(c.Roles, c.Users) {
			ids[id] = true
			for _, deputy := range s.people.deputies[id] {
				ids[deputy] = true
			}
		}
	}
	return slices.Sorted(maps.Keys(ids))
}

func (p *pool) newGroup(isCandidate pair[bool], changed bool) *group {
	g := &group{}
	for side := range p.candidates {
		if isCandidate[side] {
			p.candidates[side] = append(p.candidates[side], g)
		}
	}
	p.unsettled = append(p.unsettled, g)
	if changed {
		p.unsettledChanged, p.hasChanged = append(p.unsettledChanged, g), true
	}
	return g
}

func (g *group) add(id string, mayHold pair[bool]) {
	g.members = append(g.members, id)
	for side := range g.unsettled {
		if mayHold[side] {
			g.unsettled[side] = append(g.unsettled[side], id)
		}
	}
}
