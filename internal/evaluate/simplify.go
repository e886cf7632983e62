package evaluate

import (
	"fmt"
	"slices"

	"github.com/open-policy-agent/opa/v1/ast"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
)

// A simplifier turns the simple expressions of compiled rules into conditions.
//
// It reads the compiler's output, where names are resolved and every operand of a call is a constant or a
// variable, so what is undefined under a "not" is already spelled out. OPA's partial evaluation is not used,
// because it drops the errors and conflicts that must deny.
type simplifier struct {
	compiler *ast.Compiler
	// facts collects the paths in the instance and the task that conditions read, by their key.
	facts map[string][]string
	// budget is how many more expressions may be read for the rule at hand. Helpers are inlined, which
	// could otherwise double its size at every level.
	budget int
	// inHelper counts the helpers that are being read.
	inHelper int
}

const simplifyBudget = 1000

// scope knows the variables of one body so far. Those that a simple expression bound have an operand.
type scope map[ast.Var]*decide.Operand

// split sorts a body's expressions into simple ones and the rest. The simple ones are data and use no
// variable that the rest binds, so they may go first.
func (s *simplifier) split(body ast.Body) (when decide.Condition, simple, rest ast.Body, vars scope) {
	vars = scope{}
	for _, expr := range body {
		if condition, ok := s.expression(expr, vars); ok {
			simple = append(simple, expr)
			if condition.Op != decide.All || len(condition.Of) > 0 {
				when.Of = append(when.Of, condition)
			}
			continue
		}
		rest = append(rest, expr)
		ast.WalkVars(expr, func(v ast.Var) bool {
			if _, seen := vars[v]; !seen {
				vars[v] = nil
			}
			return false
		})
	}
	return when, simple, rest, vars
}

func (s *simplifier) expression(expr *ast.Expr, vars scope) (condition decide.Condition, ok bool) {
	if s.budget--; s.budget < 0 || len(expr.With) > 0 {
		return condition, false
	}
	switch terms := expr.Terms.(type) {
	case *ast.Term:
		condition, ok = s.term(terms, vars)
	case []*ast.Term:
		if len(terms) == 3 {
			condition, ok = s.call(expr, terms[1], terms[2], vars)
		} else if len(terms) == 4 && expr.Operator().Equal(ast.Plus.Ref()) && !expr.Negated && s.inHelper == 0 {
			condition, ok = s.sum(terms[1:], vars)
		}
	}
	if expr.Negated {
		condition = decide.Condition{Op: decide.None, Of: []decide.Condition{condition}}
	}
	return condition, ok
}

func (s *simplifier) term(term *ast.Term, vars scope) (decide.Condition, bool) {
	if term.Value.Compare(ast.Boolean(true)) == 0 {
		return decide.Condition{}, true
	}
	if operand, ok := s.operand(term, vars); ok {
		return decide.Condition{Op: decide.Truthy, Left: operand}, operand.From != decide.SubjectRoles
	}
	rules := s.rulesAt(term)
	either := decide.Condition{Op: decide.Any}
	s.inHelper++
	defer func() { s.inHelper-- }()
	for _, rule := range rules {
		if rule.Default && isConstant(rule.Head.Value, false) {
			continue
		}
		when, _, rest, _ := s.split(rule.Body)
		if rule.Default || !isConstant(rule.Head.Value, true) || len(rest) > 0 {
			return either, false
		}
		either.Of = append(either.Of, when)
	}
	return either, len(rules) > 0
}

func isConstant(term *ast.Term, b bool) bool {
	return term != nil && term.Value.Compare(ast.Boolean(b)) == 0
}

// rulesAt returns the definitions of the plain single-value rule that the term names, or nil.
func (s *simplifier) rulesAt(term *ast.Term) []*ast.Rule {
	ref, ok := term.Value.(ast.Ref)
	if !ok || !ref.IsGround() || !ref.HasPrefix(ast.DefaultRootRef) {
		return nil
	}
	rules := s.compiler.GetRulesExact(ref)
	for _, rule := range rules {
		if rule.Else != nil || len(rule.Head.Args) > 0 || rule.Head.RuleKind() != ast.SingleValue || !rule.Head.Ref().IsGround() {
			return nil
		}
	}
	return rules
}

var comparisons = map[string]struct {
	op      decide.Op
	swapped bool
}{
	ast.Equality.Name: {op: decide.Equal}, ast.Equal.Name: {op: decide.Equal}, ast.NotEqual.Name: {op: decide.NotEqual},
	ast.LessThan.Name: {op: decide.Less}, ast.LessThanEq.Name: {op: decide.LessOrEqual},
	ast.GreaterThan.Name: {decide.Less, true}, ast.GreaterThanEq.Name: {decide.LessOrEqual, true},
	ast.Member.Name: {op: decide.In},
}

func (s *simplifier) call(expr *ast.Expr, a, b *ast.Term, vars scope) (condition decide.Condition, ok bool) {
	comparison, known := comparisons[expr.Operator().String()]
	if !known {
		return condition, false
	}
	if v, isVar := a.Value.(ast.Var); isVar && expr.IsEquality() && !expr.Negated {
		if _, seen := vars[v]; !seen {
			return s.bind(v, b, vars)
		}
	}
	left, leftOK := s.operand(a, vars)
	right, rightOK := s.operand(b, vars)
	if comparison.swapped {
		left, right = right, left
	}
	// A set is kept as an array, and the roles are not kept as a value at all. Both are right only after "in".
	collection := func(o decide.Operand) bool {
		_, isArray := o.Constant["value"].([]any)
		return isArray || o.From == decide.SubjectRoles
	}
	ok = leftOK && rightOK && !collection(left) && (comparison.op == decide.In || !collection(right))
	return decide.Condition{Op: comparison.op, Left: left, Right: right}, ok
}

// sum binds the result of an addition. That can fail, so it is taken only in a rule's own body, where it is known
// what OPA has evaluated before.
func (s *simplifier) sum(terms []*ast.Term, vars scope) (decide.Condition, bool) {
	a, aOK := s.operand(terms[0], vars)
	b, bOK := s.operand(terms[1], vars)
	result, isVar := terms[2].Value.(ast.Var)
	if _, seen := vars[result]; !aOK || !bOK || !isVar || seen || a.From == decide.Sum && b.From == decide.Sum {
		return decide.Condition{}, false
	}
	vars[result] = &decide.Operand{From: decide.Sum, Terms: []decide.Operand{a, b}}
	return decide.Condition{Op: decide.Computes, Left: *vars[result]}, true
}

func (s *simplifier) bind(v ast.Var, to *ast.Term, vars scope) (decide.Condition, bool) {
	operand, ok := s.operand(to, vars)
	if !ok {
		return decide.Condition{}, false
	}
	vars[v] = &operand
	if operand.From == decide.Constant || operand.From == decide.SubjectRoles {
		return decide.Condition{}, true
	}
	return decide.Condition{Op: decide.Defined, Left: operand}, true
}

func (s *simplifier) operand(term *ast.Term, vars scope) (decide.Operand, bool) {
	switch v := term.Value.(type) {
	case ast.Var:
		if operand := vars[v]; operand != nil {
			return *operand, true
		}
	case ast.Ref:
		if path, whole := inputPath(v); whole {
			return s.inputOperand(path)
		}
		if rules := s.rulesAt(term); len(rules) == 1 && len(rules[0].Body) == 1 {
			if body, isTerm := rules[0].Body[0].Terms.(*ast.Term); isTerm && isConstant(body, true) && !rules[0].Body[0].Negated {
				return constant(rules[0].Head.Value)
			}
		}
	default:
		return constant(term)
	}
	return decide.Operand{}, false
}

// constant takes a scalar, or an array or set of scalars.
func constant(term *ast.Term) (decide.Operand, bool) {
	compound := func(item *ast.Term) bool { return !ast.IsScalar(item.Value) }
	switch v := term.Value.(type) {
	case *ast.Array:
		if v.Until(compound) {
			return decide.Operand{}, false
		}
	case ast.Set:
		if v.Until(compound) {
			return decide.Operand{}, false
		}
	default:
		if compound(term) {
			return decide.Operand{}, false
		}
	}
	value, err := ast.JSON(term.Value)
	if err != nil {
		return decide.Operand{}, false
	}
	plain, err := access.Properties{"value": value}.Clone()
	return decide.Operand{From: decide.Constant, Constant: plain}, err == nil
}

// inputPath returns the constant keys with which a reference into input begins, and whether they are all of it.
func inputPath(ref ast.Ref) (path []string, whole bool) {
	if !ref.HasPrefix(ast.InputRootRef) {
		return nil, false
	}
	for _, term := range ref[1:] {
		key, isString := term.Value.(ast.String)
		if !isString {
			return path, false
		}
		path = append(path, string(key))
	}
	return path, true
}

var (
	scalarOrigins = map[[2]string]decide.Origin{
		{"subject", "id"}: decide.SubjectID, {"subject", "type"}: decide.SubjectType, {"subject", "roles"}: decide.SubjectRoles,
		{"action", "name"}: decide.ActionName, {"resource", "type"}: decide.ResourceType, {"resource", "id"}: decide.ResourceID,
	}
	propertyOrigins = map[string]decide.Origin{
		"subject": decide.SubjectProperty, "action": decide.ActionProperty, "resource": decide.ResourceProperty,
	}
	instanceIDPath = []string{"resource", "properties", "instance"}
)

func (s *simplifier) inputOperand(path []string) (decide.Operand, bool) {
	switch {
	case len(path) < 2:
		return decide.Operand{}, false
	case path[0] == "instance" || path[0] == "task":
		key := fmt.Sprintf("%q", path)
		s.facts[key] = path
		return decide.Operand{From: decide.Fact, Key: key}, true
	case path[0] == "history":
		return decide.Operand{From: decide.Read, Key: path[1], Below: path[2:]}, len(path) > 2
	case path[0] == "context":
		return decide.Operand{From: decide.ContextProperty, Key: path[1], Below: path[2:]}, true
	case len(path) == 2:
		origin, ok := scalarOrigins[[2]string(path)]
		return decide.Operand{From: origin}, ok
	case slices.Equal(path[:3], instanceIDPath):
		return decide.Operand{From: decide.ResourceInstance}, len(path) == 3
	}
	origin, ok := propertyOrigins[path[0]]
	return decide.Operand{From: origin, Key: path[2], Below: path[3:]}, ok && path[1] == "properties"
}
