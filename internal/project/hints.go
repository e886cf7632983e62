package project

import "github.com/forecheck/forecheck/internal/input/suggest"

// maxHintWork is how many pairs of letters one load compares for its suggestions, in some 0.2 s.
const maxHintWork = 100_000_000

// hints suggests names within a budget of work, which hundreds of errors among thousands of names would exceed.
type hints struct{ work int }

func (h *hints) choices(name string, known func() []string) string {
	return suggest.Choices(name, h.withinBudget(name, known))
}

func (h *hints) near(name string, known func() []string) string {
	return suggest.Hint(name, h.withinBudget(name, known))
}

func (h *hints) withinBudget(name string, known func() []string) []string {
	const longest, overhead = 128, 200
	if h.work > maxHintWork {
		return nil
	}
	names := known()
	for i, other := range names {
		h.work += overhead + min(len(name), longest)*min(len(other), longest)
		if h.work > maxHintWork {
			return names[:i]
		}
	}
	return names
}
