package evaluate

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/open-policy-agent/opa/v1/rego"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
)

// RuleTimeout is how long a project's rules may take over one request.
const RuleTimeout = 2 * time.Second

// ErrTooSlow says that they took longer.
var ErrTooSlow = fmt.Errorf("the project's rules took longer than %s", RuleTimeout)

// Rules are a project's own rules, compiled. They are safe for concurrent use.
//
// A request is settled by the first of three means that can: the rules' conditions, which are data; a memo
// keyed on the values that the applicable rules read; and OPA.
type Rules struct {
	data     decide.Rules
	reads    []*reads // parallel to data
	facts    map[string][]string
	history  []HistoryRead
	actions  []string
	policies []policy
	// properties are those of people that the conditions compare.
	properties      []string
	comparesStarter bool

	underlying *Rules
	leftOut    []Place

	// An allow grants only business objects, so other requests do not evaluate it.
	denyOnly, denyAndAllow rego.PreparedEvalQuery
	rulings                memo[decide.Ruling]
	preparation            preparation
	evaluations            *atomic.Int64 // shared with the underlying rules
}

// Data returns the rules as far as data can say them.
func (r *Rules) Data() decide.Rules { return r.data }

// Properties returns those of the subject and the starter that the rules' conditions compare.
func (r *Rules) Properties() []string { return r.properties }

func (r *Rules) notePeople() {
	for _, operand := range r.data.Operands() {
		if operand.From == decide.SubjectProperty || operand.From == decide.StarterProperty {
			r.properties = append(r.properties, operand.Key)
		}
		r.comparesStarter = r.comparesStarter || operand.From == decide.StarterProperty || operand.From == decide.StarterRoles
	}
}

// Evaluations returns how often the rules and their underlying rules have run OPA.
func (r *Rules) Evaluations() int64 { return r.evaluations.Load() }

// A HistoryRead is a place at which a rule reads input.history. The path is as much as is constant below that.
type HistoryRead struct {
	File string
	Line int
	Path []string
}

// HistoryReads returns them all.
func (r *Rules) HistoryReads() []HistoryRead { return r.history }

// ReadsSet reports whether some rule may read an event set.
func (r *Rules) ReadsSet(name string) bool { return r.touches("history", name) }

// ReadsWhichTask reports whether a rule may say different things about two open tasks of one name and instance.
func (r *Rules) ReadsWhichTask() bool {
	return slices.ContainsFunc(r.reads, func(read *reads) bool {
		return read.touches("task", "id") || read.touches("resource", "id") || read.touches("history")
	})
}

// ReadsEnded reports whether an instance that has ended can bear on a permit, given whether anything but the
// rules grants business objects without a task.
func (r *Rules) ReadsEnded(otherGrants bool) bool {
	return (otherGrants || slices.ContainsFunc(r.data, func(rule decide.Rule) bool { return rule.Allow })) &&
		(r.touches("instance") || r.ReadsStarter())
}

// IsSelfContained reports whether the rules' ruling on a request that names no instance follows from the request
// and the subject's entry alone.
func (r *Rules) IsSelfContained(req *access.Request, standing decide.Standing) bool {
	env := decide.AnyInstance(req, standing)
	for i := range r.data {
		applies, _ := r.data[i].Applies(&env)
		read := r.reads[i]
		if applies && (read.volatile != "" || r.data[i].ReadsInstance || read.touches("task") || read.touches("history")) {
			return false
		}
	}
	return true
}

// Memoizes reports whether some rule needs OPA and has results that can be remembered.
func (r *Rules) Memoizes() bool {
	for i, rule := range r.data {
		if rule.Opaque && r.reads[i].volatile == "" {
			return true
		}
	}
	return false
}

// Actions returns the names that the rules' conditions compare the action with.
func (r *Rules) Actions() []string { return slices.Clone(r.actions) }

// MayAllow reports whether the conditions of some allow rule hold, or might.
func (r *Rules) MayAllow(req *access.Request, standing decide.Standing, setting *Setting) bool {
	env := decide.Env{Request: req, Standing: standing, Facts: r.Facts(setting), Starter: setting.Starter}
	return slices.ContainsFunc(r.data, func(rule decide.Rule) bool {
		applies, _ := rule.Applies(&env)
		return rule.Allow && applies
	})
}

// Decide returns the ruling on a normalized request, and whether it was known without running OPA.
func (r *Rules) Decide(ctx context.Context, req *access.Request, standing decide.Standing, setting *Setting, now time.Time) (_ decide.Ruling, known bool, _ error) {
	return r.decide(ctx, req, standing, setting, now, false)
}

// Prepare evaluates a request ahead of time, unless the result could not be remembered. It reports whether the rules
// ended in time. A real request will meet any other error again.
func (r *Rules) Prepare(ctx context.Context, req *access.Request, standing decide.Standing, setting *Setting) (inTime bool) {
	_, _, err := r.decide(ctx, req, standing, setting, time.Time{}, true)
	return !errors.Is(err, ErrTooSlow)
}

func (r *Rules) decide(ctx context.Context, req *access.Request, standing decide.Standing, setting *Setting, now time.Time, ahead bool) (ruling decide.Ruling, known bool, _ error) {
	env := decide.Env{Request: req, Standing: standing, Facts: r.Facts(setting), Starter: setting.Starter, History: setting.History}
	if ruling, ok := r.data.Settle(&env); ok {
		return ruling, true, nil
	}
	return r.recall(ctx, &env, ruleInput(req, standing, setting), setting, now, ahead)
}

// recall returns a ruling that the conditions do not settle, from the memo or else from OPA.
func (r *Rules) recall(ctx context.Context, env *decide.Env, input document, setting *Setting, now time.Time, ahead bool) (ruling decide.Ruling, known bool, err error) {
	open := r.unsettled(env)
	if ahead && open.volatile {
		return ruling, false, nil
	}
	read := inputKey{text: open.states}
	read.addAt(input, open.paths)
	if read.err != nil {
		return ruling, false, notJSON(read.err)
	}
	key, memorable := read.bytes(), !open.volatile
	if memorable {
		ruling, known = r.rulings.get(key)
	}
	if known {
		return ruling, true, nil
	}
	if (ahead || isAhead(ctx)) && r.readsLarge(input) {
		return ruling, false, ErrLarge
	}
	evaluate := func() (decide.Ruling, error) { return r.Evaluate(ctx, env.Request, env.Standing, setting, now) }
	if k := keepingIn(ctx); k.Kept != nil {
		ruling, err = keptOrRun(k.rulings, k.only, r, key, evaluate)
	} else {
		ruling, err = evaluate()
	}
	if err == nil && memorable {
		r.rulings.put(key, ruling)
	}
	return ruling, false, err
}

func notJSON(err error) error { return fmt.Errorf("the request's properties are not JSON: %w", err) }

// openRules are what is left to do once the rules' conditions have been tested.
type openRules struct {
	// states has, for each rule, whether it may apply and whether that settles it.
	states []byte
	// paths are what the unsettled ones read, each once.
	paths [][]string
	// volatile is set if one of those depends on more than the input, and memorable if one needs OPA and does not.
	volatile, memorable bool
}

func (r *Rules) unsettled(env *decide.Env) openRules {
	open := openRules{states: make([]byte, 0, 128)}
	for i := range r.data {
		applies, settled := r.data[i].Applies(env)
		open.states = append(open.states, bits(applies, settled))
		if settled {
			continue
		}
		volatile := r.reads[i].volatile != ""
		open.paths = append(open.paths, r.reads[i].paths...)
		open.volatile = open.volatile || volatile
		open.memorable = open.memorable || r.data[i].Opaque && !volatile
	}
	slices.SortFunc(open.paths, slices.Compare)
	open.paths = slices.CompactFunc(open.paths, slices.Equal)
	return open
}

// Evaluate runs OPA on a normalized request, using neither conditions nor the memo.
func (r *Rules) Evaluate(ctx context.Context, req *access.Request, standing decide.Standing, setting *Setting, now time.Time) (decide.Ruling, error) {
	if len(r.data) == 0 {
		return decide.Ruling{}, nil
	}
	input, err := r.input(req, standing, setting)
	if err != nil {
		return decide.Ruling{}, notJSON(err)
	}
	r.evaluations.Add(1)
	query := &r.denyOnly
	if req.Resource.IsObject() {
		query = &r.denyAndAllow
	}
	results, err := InTime(ctx, func(ctx context.Context) (rego.ResultSet, error) {
		return query.Eval(ctx, rego.EvalParsedInput(input), rego.EvalTime(now))
	})
	switch {
	case err != nil:
		return decide.Ruling{}, err
	case len(results) != 1:
		return decide.Ruling{}, errors.New("the project's rules gave no result")
	}
	return r.readRuling(results[0].Bindings)
}
