package evaluate

import "slices"

// A pair is two people, neither of them "".
type pair [2]string

// largestMatching chooses as many pairs as can be that share nobody, and returns each chosen person's partner. It is
// Edmonds' blossom algorithm.
func largestMatching(pairs []pair) map[string]string {
	neighbours, partners := map[string][]string{}, map[string]string{}
	var people []string
	for _, p := range pairs {
		for i, person := range p {
			if neighbours[person] == nil {
				people = append(people, person)
			}
			neighbours[person] = append(neighbours[person], p[1-i])
		}
	}
	for _, person := range people {
		if partners[person] == "" {
			tree := alternatingTree{partners: partners, parents: map[string]string{}, bases: map[string]string{}, outer: map[string]bool{}}
			tree.augment(person, neighbours)
		}
	}
	return partners
}

// An alternatingTree has the paths from someone without a partner on which unchosen and chosen pairs take turns.
type alternatingTree struct {
	partners, parents map[string]string
	// bases leads from the people on an odd cycle, which is treated as one person, toward the one nearest the root.
	bases map[string]string
	// outer has those from whom the search goes on, and queue the same in order.
	outer map[string]bool
	queue []string
}

// augment gives the root a partner, if some path lets everyone who has one keep one.
func (t *alternatingTree) augment(root string, neighbours map[string][]string) {
	t.addOuter(root)
	for i := 0; i < len(t.queue); i++ {
		from := t.queue[i]
		for _, to := range neighbours[from] {
			switch {
			case t.base(from) == t.base(to):
			case t.outer[to]:
				t.shrink(from, to)
			case t.parents[to] != "":
			case t.partners[to] != "":
				t.parents[to] = from
				t.addOuter(t.partners[to])
			default:
				t.parents[to] = from
				t.flip(to)
				return
			}
		}
	}
}

func (t *alternatingTree) addOuter(person string) {
	if !t.outer[person] {
		t.outer[person], t.queue = true, append(t.queue, person)
	}
}

func (t *alternatingTree) base(person string) string {
	if t.bases[person] == "" {
		return person
	}
	t.bases[person] = t.base(t.bases[person])
	return t.bases[person]
}

// basesAbove returns the bases on the way from an outer person to the root.
func (t *alternatingTree) basesAbove(person string) (bases []string) {
	for person != "" {
		person = t.base(person)
		bases = append(bases, person)
		person = t.parents[t.partners[person]]
	}
	return bases
}

// shrink treats the odd cycle that two outer people close as one person.
func (t *alternatingTree) shrink(a, b string) {
	aboveA, aboveB := t.basesAbove(a), t.basesAbove(b)
	base := aboveA[slices.IndexFunc(aboveA, func(person string) bool { return slices.Contains(aboveB, person) })]
	var inside []string
	for _, side := range []pair{{a, b}, {b, a}} {
		for person, child := side[0], side[1]; t.base(person) != base; person = t.parents[child] {
			t.parents[person] = child
			child = t.partners[person]
			inside = append(inside, t.base(person), t.base(child))
			t.addOuter(child)
		}
	}
	for _, person := range inside {
		if person != base {
			t.bases[person] = base
		}
	}
}

// flip swaps the chosen and unchosen pairs on the path from someone without a partner to the root.
func (t *alternatingTree) flip(person string) {
	for person != "" {
		parent := t.parents[person]
		next := t.partners[parent]
		t.partners[person], t.partners[parent] = parent, person
		person = next
	}
}
