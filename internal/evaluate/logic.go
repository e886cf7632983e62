package evaluate

import (
	"slices"

	"github.com/forecheck/forecheck/internal/evaluate/decide"
)

// A condition has three answers: yes, no and unsure. The functions here join conditions, and fold the constant ones.

var (
	always = decide.Condition{Op: decide.All}
	never  = decide.Condition{Op: decide.Any}
)

func isAlways(c decide.Condition) bool { return c.Op == decide.All && len(c.Of) == 0 }

func isNever(c decide.Condition) bool { return c.Op == decide.Any && len(c.Of) == 0 }

func alwaysIf(b bool) decide.Condition {
	if b {
		return always
	}
	return never
}

func allOf(parts ...decide.Condition) decide.Condition {
	if slices.ContainsFunc(parts, isNever) {
		return never
	}
	return join(decide.All, parts...)
}

func anyOf(parts ...decide.Condition) decide.Condition {
	if slices.ContainsFunc(parts, isAlways) {
		return always
	}
	return join(decide.Any, parts...)
}

func join(op decide.Op, parts ...decide.Condition) decide.Condition {
	joined := decide.Condition{Op: op}
	for _, part := range parts {
		if part.Op == op {
			joined.Of = append(joined.Of, part.Of...)
		} else {
			joined.Of = append(joined.Of, part)
		}
	}
	if len(joined.Of) == 1 {
		return joined.Of[0]
	}
	return joined
}

func not(c decide.Condition) decide.Condition {
	if isAlways(c) || isNever(c) {
		return alwaysIf(isNever(c))
	}
	return decide.Condition{Op: decide.None, Of: []decide.Condition{c}}
}

// A step is the condition for an expression, a body or a helper.
type step struct {
	holds decide.Condition
	// mayFail is set if OPA reports an error here for some input. For every such input, holds is unsure.
	mayFail bool
}

// sequence holds if all steps do. If a step may have failed, the answer is unsure even if a later step is false.
func sequence(steps ...step) step {
	var parts []decide.Condition
	mayFail := false
	for i, s := range steps {
		if isNever(s.holds) && !mayFail {
			return step{holds: never}
		}
		parts = append(parts, s.holds)
		mayFail = mayFail || s.mayFail
		// All stops at an unsure sum by itself. For any other step a, "a and (not a or the rest)" equals
		// "a and the rest", but is unsure whenever a is.
		if s.mayFail && s.holds.Op != decide.Computes {
			parts = append(parts, anyOf(not(s.holds), sequence(steps[i+1:]...).holds))
			break
		}
	}
	return step{holds: join(decide.All, parts...), mayFail: mayFail}
}

// alternatives holds if any step does. If a step may have failed, the answer is unsure even if another is true.
func alternatives(steps ...step) step {
	if len(steps) == 1 {
		return steps[0]
	}
	var options, certain []decide.Condition
	for _, s := range steps {
		options = append(options, s.holds)
		if s.mayFail { // "a or not a" is true, unless a is unsure
			certain = append(certain, anyOf(s.holds, not(s.holds)))
		}
	}
	return step{holds: allOf(anyOf(options...), allOf(certain...)), mayFail: len(certain) > 0}
}

// maxConditionSize bounds the parts of one rule's condition, since every client keeps and evaluates it.
const maxConditionSize = 2000

// sizeOf counts the parts of a condition. It stops once there are more than the limit.
func sizeOf(c *decide.Condition, limit int) int {
	size := 1
	for i := 0; i < len(c.Of) && size <= limit; i++ {
		size += sizeOf(&c.Of[i], limit-size)
	}
	return size
}
