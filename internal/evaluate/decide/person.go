package decide

import (
	"cmp"
	"fmt"
	"math/big"
	"slices"
	"strconv"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/input/packed"
)

// A Test is a duty about a person's properties: a requirement, or a constraint with "by". It is settled at each check,
// so a verdict serves people with any properties. It is the quick twin of policies/builtin/person.rego.
type Test struct {
	// Index is that of the requirement in the task, or else of the constraint among the task's duties.
	Index       int          `json:"index"`
	Requirement *Requirement `json:"requirement,omitzero"`
	By          string       `json:"by,omitempty"`
	// Same is set if the person's value must be one of the others', and not differ from them all.
	Same bool `json:"same,omitzero"`
	// Reason is given if the test is false, and Unknown if a value is missing or of the wrong type.
	Reason  access.Reason `json:"reason"`
	Unknown access.Reason `json:"unknown"`
	// Lacking is given in place of Unknown if the person has no value of their own for By.
	Lacking access.Reason `json:"lacking,omitzero"`
}

// A Requirement is met if one of its alternatives is true.
type Requirement struct {
	// Text is the requirement as a definition has it.
	Text string        `json:"text"`
	Any  []Alternative `json:"any"`
	// Excludes is set if it keeps people out, so that no deputy can borrow it.
	Excludes bool `json:"excludes,omitzero"`
}

// An Alternative is one condition. Without a comparison, only OPA can evaluate it.
type Alternative struct {
	Text       string      `json:"text"`
	Comparison *Comparison `json:"comparison,omitzero"`
}

// Inputs are what a table's tests and rules compare a person with.
type Inputs struct {
	// Starter is the id of whoever started the instance. A check looks up what the directory says of them.
	Starter string `json:"starter,omitempty"`
	// Variables has those that the requirements' comparisons read.
	Variables access.Properties `json:"variables,omitempty"`
	// Values has, for each duty with "by", the sorted [ValueKey] of each value that its other people had.
	Values [][]string `json:"values,omitempty"`
}

// NoValue is the key of what "by" cannot compare. Any other key begins with a letter for its type.
const NoValue = "?"

// ValueKey returns a text that is the same for equal values of a property.
func ValueKey(properties access.Properties, name string) string {
	return string(appendValueKey(nil, properties, name))
}

func appendValueKey(key []byte, properties access.Properties, name string) []byte {
	switch v := valueAt(properties, name, nil); {
	case v.kind == text && v.text != "":
		return append(append(key, 't'), v.text...)
	case v.kind == boolean:
		return strconv.AppendBool(append(key, 'b'), v.float == 1)
	case v.kind == number && v.whole():
		return strconv.AppendInt(append(key, 'n'), int64(v.float), 10)
	case v.kind == number:
		if exact, ok := new(big.Rat).SetString(fmt.Sprint(packed.Open(properties[name]))); ok {
			return append(append(key, 'n'), exact.RatString()...)
		}
	}
	return append(key, NoValue...)
}

// compare settles a test with "by".
func (t *Test) compare(entry *Subject, values []string) Truth {
	if entry == nil {
		return Unknown
	}
	var room [128]byte
	own := appendValueKey(room[:0], entry.Properties, t.By)
	switch {
	case string(own) == NoValue:
		return Unknown
	case len(values) == 0:
		return True
	}
	low := 0
	for high := len(values); low < high; {
		if middle := (low + high) / 2; values[middle] < string(own) {
			low = middle + 1
		} else {
			high = middle
		}
	}
	switch {
	case low < len(values) && values[low] == string(own):
		return truthOf(t.Same)
	case values[0][0] != own[0] || values[len(values)-1][0] != own[0]:
		return Unknown
	}
	return truthOf(!t.Same)
}

func (t *Test) isLackedBy(entry *Subject) bool {
	return t.Requirement == nil && (entry == nil || ValueKey(entry.Properties, t.By) == NoValue)
}

// A failure is a test that a person has not passed.
type failure struct {
	index            int
	unknown, lacking bool
}

// take appends the tests that the subject fails.
func (q *Question) take(s *Scope, tests []*Test, borrows bool, failures []failure) ([]failure, error) {
	inputs := s.Table.Inputs
	starter, known := q.starter(s)
	if !known || inputs == nil {
		return nil, ErrMiss
	}
	about := Case{SubjectID: q.Request.Subject.ID, Subject: q.Subject.Entry, StarterID: inputs.Starter, Starter: starter, Variables: inputs.Variables}
	for i, test := range tests {
		var err error
		truth := True
		switch {
		case test.Requirement == nil:
			truth = test.compare(about.Subject, inputs.Values[test.Index])
		case !borrows || test.Requirement.Excludes:
			truth, err = test.Requirement.truth(&about, s.Evaluator)
		}
		if err != nil {
			return nil, err
		}
		if truth != True {
			failures = append(failures, failure{i, truth == Unknown, truth == Unknown && test.isLackedBy(about.Subject)})
		}
	}
	return failures, nil
}

// truth is Unknown only if every alternative is.
func (r *Requirement) truth(about *Case, evaluator Evaluator) (Truth, error) {
	result := Unknown
	for _, alternative := range r.Any {
		var err error
		truth := Untold
		if alternative.Comparison != nil {
			truth = alternative.Comparison.Truth(about)
		}
		if truth == Untold && evaluator != nil {
			truth, err = evaluator.Truth(alternative.Text, *about)
		}
		switch truth {
		case Untold:
			return Untold, cmp.Or(err, ErrMiss)
		case True:
			return True, nil
		case False:
			result = False
		}
	}
	return result, nil
}

// starter returns the directory's entry for the starter that a scope names, and whether that may be served.
func (q *Question) starter(s *Scope) (_ *Subject, known bool) {
	switch inputs := s.Table.Inputs; {
	case inputs == nil || inputs.Starter == "":
		return nil, true
	case s.Evaluator != nil:
		return s.Starter, true
	default:
		entry, known := q.memory.person(inputs.Starter, q.shown)
		return entry.AsStarter(), known
	}
}

// refuse returns the deny for a verdict of which some open constraints and tests have failed.
func (q *Question) refuse(s *Scope, verdict *Verdict, verb Verb, class Class, failed uint32, failures []failure) access.Decision {
	if id := q.Request.Subject.ID; len(failures) > 0 && q.asker != "" && q.asker != id {
		return access.Deny(append(s.Table.word(verdict, failed, nil, id), s.Table.wordDiscreetly(verdict, failures, id)...)...)
	}
	isPlain := !slices.ContainsFunc(failures, func(f failure) bool { return f.unknown || len(verdict.Open)+f.index >= MaxOpen })
	if s.Evaluator != nil || s.hasCrowd() || !isPlain {
		return access.Deny(s.Table.word(verdict, failed, failures, q.Request.Subject.ID)...)
	}
	for _, f := range failures {
		failed |= 1 << (len(verdict.Open) + f.index)
	}
	return access.DenyLazily(s.Table, q.Request.Subject.ID, detail(verb, class, failed))
}
