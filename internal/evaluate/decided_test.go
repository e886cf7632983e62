package evaluate_test

import (
	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/cache"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
)

// given is an evaluator whose answers are fixed.
type given struct {
	builtIn access.Decision
	ruling  decide.Ruling
}

func (g given) Verdict(decide.Verb, decide.Class) (*decide.Verdict, error) {
	return &decide.Verdict{Reasons: g.builtIn.Reasons()}, nil
}

func (g given) Ruling() (decide.Ruling, error) { return g.ruling, nil }

func (given) Underlying() (decide.Ruling, error) { return decide.Ruling{}, nil }

func (given) Truth(string, decide.Case) (decide.Truth, error) { return decide.Unknown, nil }

func (g given) Recipient() decide.Scope { return decide.Scope{Table: &decide.Table{}, Evaluator: g} }

func (given) DeadEnd(string, string) (string, error) { return "", nil }

func (given) Principals() []decide.Principal { return nil }

func (given) Override() (*decide.Scope, error) { return nil, nil }

// decided is what the decision function makes of a built-in decision and a ruling.
func decided(r *access.Request, builtIn access.Decision, ruling decide.Ruling) access.Decision {
	q := decide.Question{Request: *r, Verb: decide.VerbOf(cache.KeyOf(&r.Resource).Kind, r.Action.Name)}
	_ = q.Decide([]decide.Scope{{Table: &decide.Table{}, Evaluator: given{builtIn, ruling}}})
	decision := q.Decision
	return decision
}
