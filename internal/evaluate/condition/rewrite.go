package condition

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/open-policy-agent/opa/v1/ast"

	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/internal/input/suggest"
)

// result is the variable to which a condition's query binds the list of its truths. There is one for each way to
// give values to the variables with which the condition ranges over lists.
const result ast.Var = "__truths__"

// strictOperators has the function of policies/condition/strict.rego that takes the place of each operator.
var strictOperators = map[string]string{
	ast.Equal.Name: "same", ast.NotEqual.Name: "differ", ast.Member.Name: "among",
	ast.LessThan.Name: "below", ast.GreaterThan.Name: "above", ast.LessThanEq.Name: "at_most", ast.GreaterThanEq.Name: "at_least",
}

// setOperators has the same for the operators that match the items of two sets.
var setOperators = map[string]string{ast.And.Name: "common", ast.Minus.Name: "without"}

// guards has the function of strict.rego through which the argument of a built-in must pass.
var guards = map[string]string{ast.Min.Name: "sortable", ast.Max.Name: "sortable", ast.Sort.Name: "sortable", ast.Intersection.Name: "unmixed"}

// unbounded are built-ins that write somewhere, read the clock, or can run for ever on a few bytes.
var unbounded = []string{"print", "trace", "internal.print", "rego.", "crypto.x509.", "strings.render_template", "graph.reachable_paths"}

// A rewriter turns a condition into a query that calls the strict functions, and notes what it reads.
type rewriter struct {
	reads   []Read
	ordered []decide.Term
	// names has the variables in it that are no roots.
	names []string
	// iterates is set if it ranges over a list outside any braces or brackets, and depth counts those.
	iterates bool
	depth    int
	err      error
}

func (r *rewriter) fail(err error) { r.err = cmp.Or(r.err, err) }

func unknownName(name string) error {
	known := []string{"starter", "subject", "variables"}
	if near := suggest.Near(name, known); near != "" {
		return fmt.Errorf("a condition cannot read %q%s", name, suggest.Hint(near, known))
	}
	return fmt.Errorf("a condition reads subject, starter and variables, not %q; write variables.%[1]s for a variable, or put text in double quotes", name)
}

// firstName returns the name as the author wrote it, if OPA reports one that it made up.
func (r *rewriter) firstName(reported string) string {
	if slices.Contains(r.names, reported) || len(r.names) == 0 {
		return reported
	}
	return r.names[0]
}

func strict(name string, arguments ...*ast.Term) *ast.Term {
	return ast.CallTerm(append([]*ast.Term{ast.MustParseTerm("data.forecheck.condition." + name)}, arguments...)...)
}

func (r *rewriter) query(expr *ast.Expr) ast.Body {
	var value *ast.Term
	switch terms := expr.Terms.(type) {
	case *ast.Term:
		value = r.term(terms)
	case []*ast.Term:
		if expr.IsEquality() || expr.IsAssignment() {
			r.fail(errors.New("a condition compares with ==, not with = or :="))
		}
		value = r.call(terms)
	case *ast.Every:
		holds := ast.ArrayComprehensionTerm(ast.BooleanTerm(true), r.body(ast.NewBody(ast.NewExpr(terms))))
		value = ast.NotEqual.Call(holds, ast.ArrayTerm())
	default:
		r.fail(errors.New("a condition must be true or false, such as variables.amount > 1000"))
		return nil
	}
	if len(expr.With) > 0 || expr.Negated && r.iterates {
		r.fail(errors.New(`a condition can have no "with", and no "not" before a [_]; write not x in list`))
	}
	truth := ast.VarTerm("__truth__")
	truths := ast.ArrayComprehensionTerm(truth, ast.NewBody(ast.Equality.Expr(truth, strict("truth", value))))
	return ast.NewBody(ast.Equality.Expr(ast.NewTerm(result), truths))
}

func (r *rewriter) body(body ast.Body) (rewritten ast.Body) {
	r.depth++
	defer func() { r.depth-- }()
	for _, expr := range body {
		next := expr.Copy()
		switch terms := next.Terms.(type) {
		case *ast.Term:
			next.Terms = r.term(terms)
		case []*ast.Term:
			next.Terms = []*ast.Term(r.call(terms).Value.(ast.Call))
		case *ast.Every:
			terms.Domain, terms.Body = strict("items", r.term(terms.Domain)), r.body(terms.Body)
		case *ast.SomeDecl:
			if in, ranges := terms.Symbols[0].Value.(ast.Call); ranges {
				in[len(in)-1] = strict("items", r.term(in[len(in)-1]))
			}
		default:
			r.fail(fmt.Errorf("a condition cannot have %s", expr))
		}
		if len(expr.With) > 0 {
			r.fail(errors.New(`a condition can have no "with"`))
		}
		rewritten.Append(next)
	}
	return rewritten
}

func (r *rewriter) terms(terms []*ast.Term) (rewritten []*ast.Term) {
	for _, term := range terms {
		rewritten = append(rewritten, r.term(term))
	}
	return rewritten
}

func (r *rewriter) term(term *ast.Term) *ast.Term {
	switch v := term.Value.(type) {
	case ast.Var:
		return r.ref(ast.Ref{term})
	case ast.Ref:
		return r.ref(v)
	case ast.Call:
		return r.call(v)
	case *ast.Array:
		var items []*ast.Term
		v.Foreach(func(item *ast.Term) { items = append(items, item) })
		return ast.ArrayTerm(r.terms(items)...)
	case ast.Set:
		return ast.SetTerm(r.terms(v.Slice())...)
	case ast.Object:
		var pairs [][2]*ast.Term
		v.Foreach(func(key, value *ast.Term) { pairs = append(pairs, ast.Item(r.term(key), r.term(value))) })
		return ast.ObjectTerm(pairs...)
	case *ast.ArrayComprehension:
		return ast.ArrayComprehensionTerm(r.inner(v.Term), r.body(v.Body))
	case *ast.SetComprehension:
		return ast.SetComprehensionTerm(r.inner(v.Term), r.body(v.Body))
	case *ast.ObjectComprehension:
		return ast.ObjectComprehensionTerm(r.inner(v.Key), r.inner(v.Value), r.body(v.Body))
	}
	if !ast.IsScalar(term.Value) {
		r.fail(fmt.Errorf("a condition cannot have %s", term))
	}
	return term
}

func (r *rewriter) inner(term *ast.Term) *ast.Term {
	r.depth++
	defer func() { r.depth-- }()
	return r.term(term)
}

// ref makes each step of a reference fail where it would be undefined.
func (r *rewriter) ref(ref ast.Ref) *ast.Term {
	value := ref[0]
	switch name, isVar := value.Value.(ast.Var); {
	case !isVar:
		value = r.term(value)
	case roots[name] != decide.NoRoot:
		value = r.root(name, ref[1:], false)
	case name == "input" || name == "data":
		r.fail(fmt.Errorf("a condition reads subject, starter and variables, with no %s before them", name))
	default:
		r.names = append(r.names, string(name))
	}
	for _, key := range ref[1:] {
		if name, isVar := key.Value.(ast.Var); isVar && roots[name] == decide.NoRoot {
			value, r.iterates = ast.RefTerm(strict("items", value), key), r.iterates || r.depth == 0
		} else {
			value = strict("field", value, r.term(key))
		}
	}
	return value
}

// root returns the term for a root, and notes that the first of some keys is read in it.
func (r *rewriter) root(name ast.Var, keys []*ast.Term, optional bool) *ast.Term {
	read := Read{Root: roots[name], Optional: optional}
	if len(keys) > 0 {
		key, _ := keys[0].Value.(ast.String)
		read.Key = string(key)
	}
	if !slices.Contains(r.reads, read) {
		r.reads = append(r.reads, read)
	}
	return strict("field", ast.NewTerm(ast.InputRootRef.Copy()), ast.StringTerm(string(name)))
}

func (r *rewriter) call(call []*ast.Term) *ast.Term {
	name, arguments := call[0].String(), call[1:]
	builtin := ast.BuiltinMap[name]
	switch {
	case builtin == nil:
		r.fail(fmt.Errorf("Rego has no function %s", name)) //nolint:staticcheck // a name
	case builtin.Nondeterministic || slices.ContainsFunc(unbounded, func(prefix string) bool { return strings.HasPrefix(name, prefix) }):
		r.fail(fmt.Errorf("a condition cannot call %s, since it depends on people and variables alone; write a rule for that", name))
	case name == ast.Equality.Name: // neither this nor the next can be made to fail on a wrong type
		r.fail(errors.New("a condition compares with == and assigns with :=, and has no plain ="))
	case name == ast.MemberWithKey.Name:
		r.fail(errors.New(`a condition has "key, value in x" only after "some"; compare with x[key] == value`))
	case strictOperators[name] != "" && len(arguments) == 2 && !slices.ContainsFunc(arguments, ast.NullTerm().Equal):
		r.checkOrder(name, arguments)
		return strict(strictOperators[name], r.terms(arguments)...)
	case (name == ast.And.Name || name == ast.Or.Name) && slices.ContainsFunc(arguments, isNoSet):
		r.fail(ErrJoined)
	case setOperators[name] != "" && len(arguments) == 2 && !slices.ContainsFunc(arguments, isNoSet):
		return strict(setOperators[name], r.terms(arguments)...)
	case guards[name] != "" && len(arguments) > 0:
		if guards[name] == "sortable" {
			r.ordered = append(r.ordered, valuesIn(arguments[0])...)
		}
		guarded := strict(guards[name], r.term(arguments[0]))
		return ast.CallTerm(append([]*ast.Term{call[0], guarded}, r.terms(arguments[1:])...)...)
	case name == ast.ObjectGet.Name && len(arguments) == 3 && rootOf(arguments[0]) != "":
		return ast.CallTerm(call[0], r.root(rootOf(arguments[0]), arguments[1:], true), r.term(arguments[1]), r.term(arguments[2]))
	}
	return ast.CallTerm(append([]*ast.Term{call[0]}, r.terms(arguments)...)...)
}

// rootOf returns the name of the root that a term is, or "".
func rootOf(term *ast.Term) ast.Var {
	if name, isVar := term.Value.(ast.Var); isVar && roots[name] != decide.NoRoot {
		return name
	}
	return ""
}

// checkOrder notes what a comparison orders, and refuses one that no value could make true or false.
func (r *rewriter) checkOrder(operator string, arguments []*ast.Term) {
	op := comparisons[operator].op
	if op != decide.Less && op != decide.LessOrEqual {
		return
	}
	for _, argument := range arguments {
		r.ordered = append(r.ordered, valuesIn(argument)...)
		constant, isConstant := termOf(argument)
		if !isConstant || constant.Root != decide.NoRoot {
			continue
		}
		if itself := (decide.Comparison{Op: op, Left: constant, Right: constant}); itself.Truth(&decide.Case{}) == decide.Unknown {
			r.fail(fmt.Errorf("nothing is greater or less than %s; write a number without quotes or separators", argument))
		}
	}
}
