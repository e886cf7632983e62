package evaluate

import (
	"fmt"
	"slices"

	"github.com/open-policy-agent/opa/v1/ast"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
)

// A value is what a term of a rule stands for. It has one choice, unless a default may take its place. No two
// choices apply at once, and where none does, the value is undefined.
type value []choice

// maxChoices bounds the choices of a value, which multiply in a comparison.
const maxChoices = 8

// A choice is a constant, a sum, or else the place in the input that the path leads to.
type choice struct {
	when     decide.Condition
	constant *ast.Term
	sum      *decide.Operand
	path     []string
}

func (c choice) inInput() bool { return c.constant == nil && c.sum == nil }

func (c choice) isRoles() bool {
	return len(c.path) == 2 && c.path[1] == "roles" && (c.path[0] == "subject" || c.path[0] == "starter")
}

// isObject reports whether the choice is an object whenever it is defined.
func (c choice) isObject() bool {
	if c.constant != nil {
		_, isObject := c.constant.Value.(ast.Object)
		return isObject
	}
	switch {
	case c.sum != nil:
		return false
	case len(c.path) == 0:
		return true
	case len(c.path) == 1:
		_, known := inputShape[c.path[0]]
		return known
	case len(c.path) == 2:
		_, hasProperties := propertyOrigins[c.path[0]]
		return c.path[0] == "history" || hasProperties && c.path[1] == "properties" || hasPrefix(c.path, "instance", "variables")
	}
	return false
}

// onlyIf returns the value where the condition holds, and undefined elsewhere.
func (v value) onlyIf(condition decide.Condition) (narrowed value) {
	for _, c := range v {
		c.when = allOf(condition, c.when)
		if !isNever(c.when) {
			narrowed = append(narrowed, c)
		}
	}
	return narrowed
}

// test returns the condition that the choice which applies passes a test.
func (v value) test(passes func(choice) (decide.Condition, bool)) (_ step, listed bool) {
	var options []decide.Condition
	for _, c := range v {
		condition, listed := passes(c)
		if !listed {
			return step{}, false
		}
		options = append(options, allOf(c.when, condition))
	}
	return step{holds: anyOf(options...)}, true
}

// descend returns what lies at the keys within a value.
func (s *simplifier) descend(v value, keys []string) (inner value, listed bool) {
	if len(keys) == 0 {
		return v, true
	}
	for _, c := range v {
		switch {
		case c.sum != nil:
			return nil, false
		case c.constant != nil:
			found, err := c.constant.Value.Find(refOf(keys))
			if err == nil {
				inner = append(inner, choice{when: c.when, constant: ast.NewTerm(found)})
			}
		default:
			inner = append(inner, s.placeAt(slices.Concat(c.path, keys)).onlyIf(c.when)...)
		}
	}
	return inner, true
}

func (s *simplifier) placeAt(path []string) value {
	for _, a := range s.assumed {
		if a.value == nil && hasPrefix(path, a.path...) {
			return nil
		}
		if slices.Equal(path, a.path) {
			return value{{constant: a.value}}
		}
	}
	return value{{path: path}}
}

func (s *simplifier) defined(c choice) (_ decide.Condition, listed bool) {
	path := c.path
	switch {
	case c.inInput() && hasPrefix(path, "starter") && (c.isObject() || c.isRoles()):
		return decide.Condition{Op: decide.Defined, Left: s.fact(starterIDPath)}, true
	case !c.inInput(), len(path) == 0, c.isRoles():
		return always, true
	case c.isObject() && (path[0] == "instance" || path[0] == "task"):
		return decide.Condition{Op: decide.Defined, Left: s.fact(path[:1])}, true
	case c.isObject() && path[0] == "history" && len(path) == 2:
		path = []string{"history", path[1], "count"} // every reading has one
	case c.isObject():
		return always, true
	}
	operand, listed := s.operandAt(path)
	if _, inEveryRequest := scalarOrigins[[2]string{path[0], path[len(path)-1]}]; inEveryRequest && len(path) == 2 {
		return always, true
	}
	return decide.Condition{Op: decide.Defined, Left: operand}, listed
}

func (s *simplifier) truthy(c choice) (_ decide.Condition, listed bool) {
	if c.constant != nil {
		return alwaysIf(!isBoolean(c.constant, false)), true
	}
	if c.isObject() || c.isRoles() {
		return s.defined(c)
	}
	operand, listed := s.scalarOperand(c)
	return decide.Condition{Op: decide.Truthy, Left: operand}, listed
}

func (s *simplifier) compareChoices(c comparison, a, b choice) (_ decide.Condition, listed bool) {
	if c.swapped {
		a, b = b, a
	}
	if a.constant != nil && b.constant != nil {
		return compareConstants(c.op, a.constant, b.constant)
	}
	operandOfRight := s.scalarOperand
	if c.op == decide.In {
		operandOfRight = s.collectionOperand
	}
	left, leftListed := s.scalarOperand(a)
	right, rightListed := operandOfRight(b)
	return decide.Condition{Op: c.op, Left: left, Right: right}, leftListed && rightListed
}

func compareConstants(op decide.Op, a, b *ast.Term) (_ decide.Condition, listed bool) {
	order := a.Value.Compare(b.Value)
	switch op {
	case decide.Equal:
		return alwaysIf(order == 0), true
	case decide.NotEqual:
		return alwaysIf(order != 0), true
	case decide.Less:
		return alwaysIf(order < 0), true
	case decide.LessOrEqual:
		return alwaysIf(order <= 0), true
	}
	switch collection := b.Value.(type) {
	case *ast.Array:
		return alwaysIf(collection.Until(a.Equal)), true
	case ast.Set:
		return alwaysIf(collection.Contains(a)), true
	}
	return never, ast.IsScalar(b.Value)
}

// scalarOperand returns an operand to compare. Of the constants that are not scalars, it takes only the empty
// array: a set would be kept as an array, and so sort wrongly.
func (s *simplifier) scalarOperand(c choice) (_ decide.Operand, listed bool) {
	switch {
	case c.sum != nil:
		return *c.sum, true
	case c.constant != nil && (ast.IsScalar(c.constant.Value) || c.constant.Equal(ast.ArrayTerm())):
		return constantOperand(c.constant)
	case c.constant != nil, c.isObject():
		return decide.Operand{}, false
	}
	return s.operandAt(c.path)
}

// collectionOperand returns an operand for the right of "in".
func (s *simplifier) collectionOperand(c choice) (_ decide.Operand, listed bool) {
	if c.isRoles() && c.path[0] == "starter" {
		return decide.Operand{From: decide.StarterRoles}, true
	}
	if c.isRoles() {
		return decide.Operand{From: decide.SubjectRoles}, true
	}
	if c.constant != nil {
		items, isCollection := c.constant.Value.(interface {
			Until(func(*ast.Term) bool) bool
		})
		if isCollection && !items.Until(func(item *ast.Term) bool { return !ast.IsScalar(item.Value) }) {
			return constantOperand(c.constant)
		}
	}
	return s.scalarOperand(c)
}

func constantOperand(term *ast.Term) (_ decide.Operand, listed bool) {
	plain, err := ast.JSON(term.Value)
	if err != nil {
		return decide.Operand{}, false
	}
	constant, err := access.Properties{"value": plain}.Clone()
	return decide.Operand{From: decide.Constant, Constant: constant}, err == nil
}

var (
	scalarOrigins = map[[2]string]decide.Origin{
		{"subject", "id"}:    decide.SubjectID,
		{"subject", "type"}:  decide.SubjectType,
		{"action", "name"}:   decide.ActionName,
		{"resource", "type"}: decide.ResourceType,
		{"resource", "id"}:   decide.ResourceID,
	}
	propertyOrigins = map[string]decide.Origin{
		"subject":  decide.SubjectProperty,
		"starter":  decide.StarterProperty,
		"action":   decide.ActionProperty,
		"resource": decide.ResourceProperty,
	}
	instanceIDPath = []string{"resource", "properties", "instance"}
	starterIDPath  = []string{"instance", "starter"}
)

// operandAt returns the operand for a place in the input, if conditions can read it.
func (s *simplifier) operandAt(path []string) (_ decide.Operand, listed bool) {
	switch {
	case len(path) < 2:
		return decide.Operand{}, false
	case path[0] == "instance" || path[0] == "task":
		return s.fact(path), true
	case slices.Equal(path, []string{"starter", "id"}):
		return s.fact(starterIDPath), true
	case path[0] == "history":
		return decide.Operand{From: decide.Read, Key: path[1], Below: path[2:]}, len(path) > 2
	case path[0] == "context":
		return decide.Operand{From: decide.ContextProperty, Key: path[1], Below: path[2:]}, true
	case len(path) == 2:
		origin, known := scalarOrigins[[2]string(path)]
		return decide.Operand{From: origin}, known
	case hasPrefix(path, instanceIDPath...):
		return decide.Operand{From: decide.ResourceInstance}, len(path) == len(instanceIDPath)
	}
	origin, known := propertyOrigins[path[0]]
	return decide.Operand{From: origin, Key: path[2], Below: path[3:]}, known && path[1] == "properties"
}

// fact returns the operand for a place in the instance or the task, and notes that [Rules.Facts] must provide it.
func (s *simplifier) fact(path []string) decide.Operand {
	key := factKey(path...)
	s.facts[key] = path
	return decide.Operand{From: decide.Fact, Key: key}
}

func factKey(path ...string) string { return fmt.Sprintf("%q", path) }
