package evaluate

import (
	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
)

// ClaimRules are those of a project's rules that bear on who may hold a task.
type ClaimRules struct {
	Data decide.Rules
	// Paths are prefixes of everything that they read in input.
	Paths [][]string
}

// OnClaims returns the underlying rules that might apply to a claim.
func (r *Rules) OnClaims() (some ClaimRules) {
	u := r.Underlying()
	for i := range u.data {
		if u.data[i].MayApplyTo(access.Task, decide.Claim.String()) {
			some.Data = append(some.Data, u.data[i])
			some.Paths = append(some.Paths, u.reads[i].paths...)
		}
	}
	return some
}

// Read reports whether they read anything at, above or below a path.
func (c ClaimRules) Read(path ...string) bool { return (&reads{paths: c.Paths}).touches(path...) }
