package evaluate

import (
	"context"
	"crypto/sha256"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/evaluate/condition"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/internal/input/packed"
	"github.com/forecheck/forecheck/workflow"
)

// Conditions are those of the duties in some definitions, compiled. They are safe for concurrent use.
//
// A condition is settled by the first of three means that can: its comparison, which is data; a memo keyed on the values
// that it reads; and OPA.
type Conditions struct {
	byText       map[string]parsedCondition
	requirements map[*workflow.TaskDefinition][]*decide.Requirement
	// inRequirements and inConstraints have the variables that those read. The name "" stands for all.
	inRequirements, inConstraints map[string]bool
	// properties has those of people that comparisons and "by" read.
	properties  map[string]bool
	truths      memo[decide.Truth]
	evaluations atomic.Int64
}

// A parsedCondition with an error makes every decision that needs it fail.
type parsedCondition struct {
	*condition.Condition
	err error
}

// With returns these conditions, which may be nil, and those of some more definitions.
func (c *Conditions) With(defs ...*workflow.Definition) *Conditions {
	next := &Conditions{
		byText: map[string]parsedCondition{}, requirements: map[*workflow.TaskDefinition][]*decide.Requirement{},
		inRequirements: map[string]bool{}, inConstraints: map[string]bool{}, properties: map[string]bool{},
	}
	if c != nil {
		maps.Copy(next.byText, c.byText)
		maps.Copy(next.requirements, c.requirements)
		maps.Copy(next.inRequirements, c.inRequirements)
		maps.Copy(next.inConstraints, c.inConstraints)
		maps.Copy(next.properties, c.properties)
	}
	for _, def := range defs {
		for _, task := range def.Tasks {
			for _, requirement := range task.Require {
				next.requirements[task] = append(next.requirements[task], next.addRequirement(requirement))
			}
		}
		for _, constraint := range def.Constraints {
			next.addConstraint(constraint)
		}
	}
	return next
}

func (c *Conditions) addRequirement(requirement workflow.Requirement) *decide.Requirement {
	made := &decide.Requirement{Text: "require: " + requirement.String()}
	for _, text := range requirement.Any {
		parsed := c.add(text, c.inRequirements)
		made.Any, made.Excludes = append(made.Any, decide.Alternative{Text: text, Comparison: parsed.Comparison}), made.Excludes || parsed.Excludes
	}
	return made
}

func (c *Conditions) addConstraint(constraint *workflow.Constraint) {
	if constraint.When != "" {
		c.add(constraint.When, c.inConstraints)
	}
	if constraint.By != "" {
		c.properties[constraint.By] = true
	}
	for i := 0; constraint.Reset != nil && i < len(constraint.Reset.Variables); i++ {
		c.inConstraints[constraint.Reset.Variables[i]] = true
	}
}

func (c *Conditions) add(text string, variables map[string]bool) parsedCondition {
	parsed, known := c.byText[text]
	if !known {
		parsed.Condition, parsed.err = condition.Parse(text)
	}
	if parsed.Condition == nil {
		parsed.Condition, parsed.err = &condition.Condition{Excludes: true}, fmt.Errorf("the condition %s cannot be used: %w", text, parsed.err)
	}
	c.byText[text] = parsed
	for _, read := range parsed.Reads {
		if read.Root == decide.OfVariables {
			variables[read.Key] = true
		} else if parsed.Comparison != nil {
			c.properties[read.Key] = true
		}
	}
	return parsed
}

// Properties returns those of people that a memory needs for the duties.
func (c *Conditions) Properties() []string { return slices.Sorted(maps.Keys(c.properties)) }

// RequirementsRead reports whether some requirement may read a variable.
func (c *Conditions) RequirementsRead(name string) bool {
	return c.inRequirements[name] || c.inRequirements[""]
}

// ConstraintsRead reports whether some constraint's "when" or "reset" may read a variable.
func (c *Conditions) ConstraintsRead(name string) bool {
	return c.inConstraints[name] || c.inConstraints[""]
}

// Evaluations returns how often the conditions have run OPA.
func (c *Conditions) Evaluations() int64 { return c.evaluations.Load() }

// Truth settles a condition, and reports whether that was known without running OPA.
func (c *Conditions) Truth(ctx context.Context, text string, about *decide.Case) (_ decide.Truth, known bool, _ error) {
	parsed := c.byText[text]
	if parsed.err != nil {
		return decide.Untold, false, parsed.err
	}
	if parsed.Comparison != nil {
		if truth := parsed.Comparison.Truth(comparedIn(about, parsed.Comparison)); truth != decide.Untold {
			return truth, true, nil
		}
	}
	input, read := parsed.Read(about), inputKey{}
	read.add(text)
	read.add(input)
	if read.err != nil {
		return decide.Untold, false, read.err
	}
	key := sha256.Sum256(read.bytes())
	if truth, found := c.truths.get(key[:]); found {
		return truth, true, nil
	}
	if keepingIn(ctx).only {
		return decide.Untold, false, decide.ErrMiss
	}
	if isAhead(ctx) && packed.IsLarge(input) {
		return decide.Untold, false, ErrLarge
	}
	truth, err := c.Evaluate(ctx, text, about)
	if err == nil {
		c.truths.put(key[:], truth)
	}
	return truth, false, err
}

// Evaluate runs OPA on a condition, using neither its comparison nor the memo.
func (c *Conditions) Evaluate(ctx context.Context, text string, about *decide.Case) (decide.Truth, error) {
	parsed := c.byText[text]
	if parsed.err != nil {
		return decide.Untold, parsed.err
	}
	input, err := parsed.Input(about)
	if err != nil {
		return decide.Untold, err
	}
	c.evaluations.Add(1)
	return InTime(ctx, func(ctx context.Context) (decide.Truth, error) { return parsed.Evaluate(ctx, input) })
}

// Requirements returns those of a task.
func (c *Conditions) Requirements(task *workflow.TaskDefinition) []*decide.Requirement {
	if c == nil || task == nil || len(task.Require) == 0 {
		return nil
	}
	return c.requirements[task]
}

// Parsed returns a condition that one of the definitions has.
func (c *Conditions) Parsed(text string) *condition.Condition { return c.byText[text].Condition }

// ReadStarter reports whether one of a task's requirements reads the starter.
func (c *Conditions) ReadStarter(task *workflow.TaskDefinition) bool {
	return slices.ContainsFunc(c.Requirements(task), func(requirement *decide.Requirement) bool {
		return slices.ContainsFunc(requirement.Any, func(a decide.Alternative) bool { return c.byText[a.Text].ReadsRoot(decide.OfStarter) })
	})
}

// inputs returns what the comparisons of a task's requirements need of an instance.
func (c *Conditions) inputs(task *workflow.TaskDefinition, in *workflow.Instance) *decide.Inputs {
	inputs := &decide.Inputs{}
	if c.ReadStarter(task) {
		inputs.Starter = in.Start().Subject
	}
	var comparisons []*decide.Comparison
	for _, requirement := range c.Requirements(task) {
		for _, alternative := range requirement.Any {
			if alternative.Comparison != nil {
				comparisons = append(comparisons, alternative.Comparison)
			}
		}
	}
	inputs.Variables = comparedVariables(in.Variable, comparisons...)
	return inputs
}

// comparedVariables returns what some comparisons need of the variables, or nil.
func comparedVariables(get func(name string) (any, bool), comparisons ...*decide.Comparison) (some access.Properties) {
	paths := map[string][][]string{}
	for _, comparison := range comparisons {
		for _, term := range [...]*decide.Term{&comparison.Left, &comparison.Right} {
			if term.Root == decide.OfVariables {
				paths[term.Key] = append(paths[term.Key], term.Below)
			}
		}
	}
	for name, below := range paths {
		value, set := get(name)
		if !set {
			continue
		}
		if some == nil {
			some = access.Properties{}
		}
		some[name] = partOf(value, below, compared)
	}
	return some
}

// comparedIn returns a case in which a comparison finds no large variable to open.
func comparedIn(about *decide.Case, comparison *decide.Comparison) *decide.Case {
	_, left := about.Variables[comparison.Left.Key].(*packed.Value)
	_, right := about.Variables[comparison.Right.Key].(*packed.Value)
	if !left && !right {
		return about
	}
	narrow := *about
	narrow.Variables = comparedVariables(func(name string) (any, bool) {
		value, set := about.Variables[name]
		return value, set
	}, comparison)
	return &narrow
}

// Since words the values that make a quorum apply, as in ", since amount is 600,000".
func (c *Conditions) Since(duty *Duty) string {
	if duty.When == "" {
		return ""
	}
	var facts []string
	for _, read := range c.byText[duty.When].Reads {
		value, _ := duty.Declarer.Variable(read.Key)
		if shown := decide.WordVariable(access.Properties{read.Key: compared(value)}, read.Key); shown != "" && read.Key != "" {
			facts = append(facts, read.Key+" is "+shown)
		}
	}
	if facts == nil {
		return ""
	}
	return ", since " + strings.Join(slices.Compact(facts), " and ")
}

// stillWaived reports whether a task's override holds for its duties. It was given for the variables of that moment, and
// so does not while one that a condition reads has another value.
func (c *Conditions) stillWaived(in *workflow.Instance, task *workflow.Task, duties []Duty) bool {
	if task.Override == nil {
		return false
	}
	for _, duty := range duties {
		if duty.When != "" && changedSince(duty.Declarer, task.Override, c.byText[duty.When].ReadsVariable) {
			return false
		}
	}
	for _, requirement := range c.Requirements(task.Definition) {
		for _, alternative := range requirement.Any {
			if changedSince(in, task.Override, c.byText[alternative.Text].ReadsVariable) {
				return false
			}
		}
	}
	return true
}
