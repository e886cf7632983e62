package evaluate

import (
	"context"
	"slices"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/internal/input/spelling"
)

// A Fitness asks the decision function, for one person after another, whether they may hold a task in their own right.
// It is for looking ahead, and a [decide.Evaluator] that only one goroutine may use.
type Fitness struct {
	Context    context.Context
	Library    *Library
	Conditions *Conditions
	Scene      *Scene
	Setting    Setting
	// Rules are those that can be told ahead, and Facts what they compare: see [Rules.Foreseeable].
	Rules decide.Rules
	Facts access.Properties
	// Anyone makes everyone a candidate.
	Anyone bool
	// Person looks up the directory.
	Person func(id string) *decide.Subject

	table decide.Table
	// named has the hashes of the spellings of those who have a past. All others share the verdicts in common.
	named    []uint32
	common   *[decide.Classes]*decide.Verdict
	question decide.Question
}

func (f *Fitness) prepare() {
	if f.common != nil {
		return
	}
	f.table, f.common = f.Scene.Table(), new([decide.Classes]*decide.Verdict)
	for _, name := range f.Scene.Named() {
		f.named = append(f.named, spelling.Hash(name))
	}
	f.question = decide.Question{Verb: decide.Hold, Quiet: true}
	f.question.Request = decide.Underlying(decide.Claim, access.Subject{}, f.Setting.id, f.Setting.task.ID)
}

// Admits reports whether someone may hold the task. Their entry may be nil.
func (f *Fitness) Admits(id string, entry *decide.Subject) (bool, error) {
	f.prepare()
	q := &f.question
	q.Subject = decide.RecipientStanding(entry)
	q.Request.Subject = q.Subject.Subject(id)
	scopes := [1]decide.Scope{{Table: &f.table, Evaluator: f, Starter: f.Setting.Starter}}
	err := q.Decide(scopes[:])
	return err == nil && q.Decision.Permit, err
}

// StartedBy returns the same fitness for an instance that someone else has started. Its scene must have no constraints.
func (f *Fitness) StartedBy(id string, entry *decide.Subject) *Fitness {
	f.prepare()
	other, start := *f, *f.Setting.start
	start.Subject = id
	other.Setting.start, other.Setting.Starter = &start, entry
	other.table.Inputs = &decide.Inputs{Starter: id, Variables: f.table.Inputs.Variables}
	return &other
}

// Verdict implements [decide.Evaluator].
func (f *Fitness) Verdict(verb decide.Verb, class decide.Class) (verdict *decide.Verdict, err error) {
	id := f.question.Request.Subject.ID
	if f.Anyone && class != decide.Outsider {
		class |= decide.Candidate
	}
	if len(f.named) > 0 && slices.Contains(f.named, spelling.Hash(id)) {
		facts, _ := f.Scene.FactsAbout(id, f.Person)
		verdict, _, err = f.Library.Verdict(f.Context, &facts, verb, class)
		return verdict, err
	}
	if f.common[class] == nil {
		f.common[class], _, err = f.Library.Verdict(f.Context, new(f.Scene.Facts("")), verb, class)
	}
	return f.common[class], err
}

// Truth implements [decide.Evaluator].
func (f *Fitness) Truth(condition string, about decide.Case) (decide.Truth, error) {
	truth, _, err := f.Conditions.Truth(f.Context, condition, new(f.Setting.Case(about.SubjectID, about.Subject)))
	return truth, err
}

// Underlying asks about completing the task, which needs no claim. It takes a rule that its conditions cannot settle not
// to object.
func (f *Fitness) Underlying() (decide.Ruling, error) {
	if len(f.Rules) == 0 {
		return decide.Ruling{}, nil
	}
	request := f.question.Request
	request.Action.Name = "complete"
	env := decide.Env{Request: &request, Standing: f.question.Subject, Facts: f.Facts, Starter: f.Setting.Starter}
	for i := range f.Rules {
		if applies, settled := f.Rules[i].Applies(&env); applies && settled && !slices.Contains(f.table.Waived, f.Rules[i].Message) {
			return decide.Ruling{Deny: []string{f.Rules[i].Message}}, nil
		}
	}
	return decide.Ruling{}, nil
}

// The question whether someone may hold a task in their own right needs none of the following.

// Ruling implements [decide.Evaluator].
func (*Fitness) Ruling() (decide.Ruling, error) { return decide.Ruling{}, nil }

// Recipient implements [decide.Evaluator].
func (*Fitness) Recipient() decide.Scope { return decide.Scope{} }

// Principals implements [decide.Evaluator].
func (*Fitness) Principals() []decide.Principal { return nil }

// DeadEnd implements [decide.Evaluator].
func (*Fitness) DeadEnd(string, string) (string, error) { return "", nil }

// Override implements [decide.Evaluator].
func (*Fitness) Override() (*decide.Scope, error) { return nil, nil }

// Foreseeable returns the deny rules whose objection to a completion can be told before the task is there, and how many
// others there are. They are plain comparisons of what will be the same then. IsSet says which variables are known; it is
// nil if there is no instance yet.
func (r *Rules) Foreseeable(isSet func(variable string) bool) (rules decide.Rules, others int) {
	isUnknown := func(path []string) bool {
		switch {
		case len(path) == 0:
			return true
		case len(path) == 1: // whether there is one
			return path[0] == "history" || path[0] == "starter" && isSet == nil
		case hasPrefix(path, "instance", "variables"):
			return isSet == nil || len(path) == 2 || !isSet(path[2])
		case path[0] == "starter", hasPrefix(path, "instance", "starter"), hasPrefix(path, "instance", "parent"):
			return isSet == nil
		}
		return path[0] == "task" && (path[1] == "status" || path[1] == "owner") || path[0] == "history" || path[0] == "resource" && path[1] != "type" ||
			(path[0] == "instance" || path[0] == "task") && (path[1] == "id" || path[1] == "performers") || hasPrefix(path, "instance", "status")
	}
	for i, rule := range r.underlying.data {
		switch {
		case len(r.underlying.data[i:i+1].BearingOn(access.Task, "complete")) == 0:
		case rule.Opaque || slices.ContainsFunc(r.underlying.reads[i].paths, isUnknown):
			others++
		default:
			rules = append(rules, rule)
		}
	}
	return rules, others
}
