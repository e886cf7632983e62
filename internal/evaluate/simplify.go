package evaluate

import (
	"maps"
	"slices"

	"github.com/open-policy-agent/opa/v1/ast"

	"github.com/forecheck/forecheck/internal/evaluate/decide"
)

// A simplifier turns one compiled rule into a condition, as far as the rule has the forms listed in forms.go.
// OPA's partial evaluation is not used, because it drops the errors and conflicts that must deny.
type simplifier struct {
	*program
	// facts collects the paths in the instance and the task that conditions read, by their key.
	facts map[string][]string
	// spent counts the expressions read so far. Helpers are inlined, which can double that at every level.
	spent int
	// work is shared by all rules of a project.
	work *work

	// Warnings ask what a rule would do in some case. No decision is made with these two set.
	ignoreErrors bool
	assumed      []assumption
}

// maxExpressions is how many expressions are read for one rule, those of its helpers included.
const maxExpressions = 1000

// work counts the expressions that have been read and the parts of conditions that have been made.
type work int

// maxWork bounds the time and the memory that a project's conditions take. Further rules are left to OPA.
const maxWork = 500_000

func (s *simplifier) exhausted() bool { return s.spent > maxExpressions || *s.work > maxWork }

// An assumption fixes the value at a path in the input. A nil value is missing.
type assumption struct {
	path  []string
	value *ast.Term
}

// scope has the variables that a body has bound so far. One that an unlisted form has bound is there with nil.
type scope map[ast.Var]*value

func (vars scope) isFree(term *ast.Term) bool {
	name, isVar := term.Value.(ast.Var)
	_, seen := vars[name]
	return isVar && !seen
}

func (vars scope) set(variable *ast.Term, v value) { vars[variable.Value.(ast.Var)] = &v }

// body returns a condition without which the body neither holds nor fails. If whole is set, the condition is all
// that the body says.
func (s *simplifier) body(body ast.Body, vars scope) (_ step, whole bool) {
	var steps []step
	whole = true
	for i, expr := range body {
		next, listed := s.expression(expr, vars)
		if listed {
			steps = append(steps, next)
			if isNever(next.holds) {
				whole = true // OPA never gets any further
				break
			}
			continue
		}
		whole = false
		if s.exhausted() || !s.ignoreErrors && !s.cannotFail(expr, body[:i]) {
			break
		}
		ast.WalkVars(expr, func(name ast.Var) bool {
			if _, seen := vars[name]; !seen {
				vars[name] = nil
			}
			return false
		})
	}
	for n := len(steps); ; n /= 2 {
		result := sequence(steps[:n]...)
		size := sizeOf(&result.holds, maxConditionSize)
		*s.work += work(size)
		if size <= maxConditionSize {
			return result, whole && n == len(steps)
		}
	}
}

// An expression is one that is being simplified.
type expression struct {
	*simplifier
	vars scope
	// helpers has the conditions under which the helpers that it names are defined.
	helpers []step
}

func (s *simplifier) expression(expr *ast.Expr, vars scope) (_ step, listed bool) {
	s.spent++
	*s.work++
	if s.exhausted() || len(expr.With) > 0 {
		return step{}, false
	}
	e := expression{simplifier: s, vars: vars}
	test, listed := e.read(expr)
	if !listed {
		return step{}, false
	}
	result := sequence(append(e.helpers, test)...)
	if len(e.helpers) > 1 && result.mayFail { // which of them OPA evaluates first is not known
		return step{}, false
	}
	if expr.Negated {
		result.holds = not(result.holds)
	}
	result.mayFail = result.mayFail && !s.ignoreErrors
	return result, true
}

func (e *expression) bare(term *ast.Term) (step, bool) {
	v, listed := e.valueOf(term, true)
	if !listed {
		return step{}, false
	}
	return v.test(e.truthy)
}

func (e *expression) negatedBody(body ast.Body) (step, bool) {
	inner, whole := e.body(body, maps.Clone(e.vars))
	return step{holds: not(inner.holds), mayFail: inner.mayFail}, whole
}

func (e *expression) bind(variable, term *ast.Term) (step, bool) {
	v, listed := e.valueOf(term, false)
	if !listed {
		return step{}, false
	}
	defined, listed := v.test(e.defined)
	if !listed {
		return step{}, false
	}
	e.vars.set(variable, v)
	if _, isVar := term.Value.(ast.Var); isVar {
		return step{holds: always}, true
	}
	return defined, true
}

func (e *expression) compare(c comparison, a, b *ast.Term) (step, bool) {
	left, leftListed := e.valueOf(a, false)
	right, rightListed := e.valueOf(b, false)
	if !leftListed || !rightListed {
		return step{}, false
	}
	return left.test(func(l choice) (decide.Condition, bool) {
		result, listed := right.test(func(r choice) (decide.Condition, bool) { return e.compareChoices(c, l, r) })
		return result.holds, listed
	})
}

func (e *expression) within(bounds []bound, term *ast.Term) (step, bool) {
	v, listed := e.valueOf(term, false)
	if !listed {
		return step{}, false
	}
	return v.test(func(c choice) (decide.Condition, bool) {
		var parts []decide.Condition
		for _, b := range bounds {
			part, listed := e.compareChoices(b.comparison, c, choice{constant: b.limit})
			if !listed {
				return never, false
			}
			parts = append(parts, part)
		}
		return allOf(parts...), true
	})
}

func (e *expression) testGet(args []*ast.Term) (step, bool) {
	v, listed := e.get(args)
	if !listed {
		return step{}, false
	}
	return v.test(e.truthy)
}

func (e *expression) bindGet(variable *ast.Term, args []*ast.Term) (step, bool) {
	v, listed := e.get(args)
	if listed {
		e.vars.set(variable, v)
	}
	return step{holds: always}, listed
}

// get returns the result of object.get.
func (e *expression) get(args []*ast.Term) (_ value, listed bool) {
	object, objectListed := e.argument(args[0])
	keys, keysListed := keysOfGet(args[1])
	fallback, fallbackListed := e.argument(args[2])
	if !objectListed || !keysListed || !fallbackListed || len(keys) == 0 || !every(object, choice.isObject) {
		return nil, false
	}
	found, listed := e.descend(object, keys)
	if !listed {
		return nil, false
	}
	var result value
	var present []decide.Condition
	for _, c := range found {
		defined, listed := e.defined(c)
		if !listed {
			return nil, false
		}
		present = append(present, allOf(c.when, defined))
		result = append(result, value{c}.onlyIf(defined)...)
	}
	result = append(result, fallback.onlyIf(not(anyOf(present...)))...)
	return result, len(result) <= maxChoices
}

func (e *expression) bindSum(variable, a, b *ast.Term) (step, bool) {
	left, leftListed := e.argument(a)
	right, rightListed := e.argument(b)
	if !leftListed || !rightListed || len(left)*len(right) > maxChoices {
		return step{}, false
	}
	var sums value
	for _, l := range left {
		for _, r := range right {
			first, firstListed := e.scalarOperand(l)
			second, secondListed := e.scalarOperand(r)
			if !firstListed || !secondListed || l.sum != nil && r.sum != nil { // a sum of sums could double in size each time
				return step{}, false
			}
			sum := &decide.Operand{From: decide.Sum, Terms: []decide.Operand{first, second}}
			sums = append(sums, choice{when: allOf(l.when, r.when), sum: sum})
		}
	}
	e.vars.set(variable, sums)
	computes, _ := sums.test(func(c choice) (decide.Condition, bool) {
		return decide.Condition{Op: decide.Computes, Left: *c.sum}, true
	})
	computes.mayFail = true
	return computes, true
}

// argument returns a value that is sure to be defined: a constant, or a variable that is bound.
func (e *expression) argument(term *ast.Term) (_ value, listed bool) {
	if _, isRef := term.Value.(ast.Ref); isRef {
		return nil, false
	}
	return e.valueOf(term, false)
}

// valueOf returns what a term stands for. With bare set, false and undefined need not be told apart.
func (e *expression) valueOf(term *ast.Term, bare bool) (_ value, listed bool) {
	switch v := term.Value.(type) {
	case ast.Var:
		if e.vars[v] == nil {
			return nil, false
		}
		return *e.vars[v], true
	case ast.Ref:
		if v.HasPrefix(ast.DefaultRootRef) {
			return e.helperValue(v, bare)
		}
		root, listed := value{{}}, true // the whole input
		if !v.HasPrefix(ast.InputRootRef) {
			root, listed = e.valueOf(v[0], false)
		}
		keys, constantKeys := textKeys(v[1:])
		if !listed || !constantKeys {
			return nil, false
		}
		return e.descend(root, keys)
	}
	return value{{constant: term}}, ast.IsConstant(term.Value)
}

func (e *expression) helperValue(ref ast.Ref, bare bool) (_ value, listed bool) {
	h, plain := e.plainHelper(ref)
	keys, constantKeys := textKeys(h.rest)
	if !plain || !constantKeys {
		return nil, false
	}
	result, defined, listed := e.definitions(h.definitions)
	switch {
	case !listed:
		return nil, false
	case h.fallback == nil, bare && len(keys) == 0 && isBoolean(h.fallback, false):
		e.helpers = append(e.helpers, defined)
	case defined.mayFail:
		return nil, false
	default:
		result = slices.Concat(result.onlyIf(defined.holds), value{{constant: h.fallback}}.onlyIf(not(defined.holds)))
	}
	if len(result) > maxChoices {
		return nil, false
	}
	return e.descend(result, keys)
}

// definitions returns the value that a helper's definitions give, and the condition under which they give it.
func (s *simplifier) definitions(rules []*ast.Rule) (result value, defined step, listed bool) {
	var bodies []step
	for _, rule := range rules {
		head := rule.Head.Value
		agrees := ast.IsConstant(head.Value) && head.Equal(rules[0].Head.Value)
		if len(rules) > 1 && !agrees {
			return nil, step{}, false
		}
		e := expression{simplifier: s, vars: scope{}}
		body, whole := s.body(rule.Body, e.vars)
		if !whole {
			return nil, step{}, false
		}
		if isNever(body.holds) {
			continue
		}
		result, listed = e.argument(head)
		if !listed {
			return nil, step{}, false
		}
		bodies = append(bodies, body)
	}
	return result, alternatives(bodies...), true
}
