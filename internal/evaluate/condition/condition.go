// Package condition reads the conditions of duties, such as subject.limit >= variables.amount, and has OPA evaluate them.
// A condition is one Rego expression. One that reads a value which is missing or of the wrong type is neither true nor
// false: see policies/condition/strict.rego.
package condition

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"

	lru "github.com/hashicorp/golang-lru/v2"
	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/rego"
	"github.com/open-policy-agent/opa/v1/topdown"

	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/policies"
)

// MaxLength is how many bytes a condition may have.
const MaxLength = 4096

// ErrJoined is the error for several conditions that are written as one.
var ErrJoined = errors.New(`a condition is one expression, with no "and", "or" or ";"; list several under require, or under any`)

// roots are the names that a condition can read.
var roots = map[ast.Var]decide.Root{"subject": decide.OfSubject, "starter": decide.OfStarter, "variables": decide.OfVariables}

// A Condition is one that has been read. It must not be changed, and is safe for concurrent use.
type Condition struct {
	Text string
	// Comparison says the same as data. It is nil if only OPA can evaluate the condition.
	Comparison *decide.Comparison
	// Reads has what it reads, each once.
	Reads []Read
	// Excludes is set if it may be there to keep certain people out, and not to say who qualifies: it reads the subject,
	// and is more than a plain comparison or sum.
	Excludes bool
	// Ordered has the values that it compares by size as they are, with no function applied. A path ends before a computed key.
	Ordered []decide.Term
	// Instead is set if the condition holds once any one item of a list differs, as list[_] != x does. It has the
	// condition for "none is equal", which is more often meant.
	Instead string

	query             rego.PreparedEvalQuery
	negated, iterates bool
}

// A Read is a property or variable that a condition reads.
type Read struct {
	Root decide.Root
	// Key is empty if it may read any.
	Key string
	// Optional is set if the condition has a default for it.
	Optional bool
}

// parsed has the conditions that were read last. Validating and deploying a project reads each several times.
var parsed, _ = lru.New[string, *Condition](4096) // fails only on a size below one

var library = sync.OnceValues(func() (*ast.Compiler, error) {
	const path = "condition/strict.rego"
	return ast.CompileModules(map[string]string{path: policies.Modules()[path]})
})

// Parse reads a condition. The error is a sentence for whoever wrote it.
func Parse(text string) (*Condition, error) {
	if len(text) > MaxLength {
		return nil, fmt.Errorf("the condition has %d bytes, over the limit of %d", len(text), MaxLength)
	}
	if c, found := parsed.Get(text); found {
		return c, nil
	}
	body, err := ast.ParseBodyWithOpts(text, ast.ParserOptions{RegoVersion: ast.RegoV1})
	switch {
	case strings.TrimSpace(text) == "":
		return nil, errors.New("the condition is empty")
	case err != nil:
		return nil, fmt.Errorf("the condition is no Rego expression: %s", firstMessage(err))
	case len(body) != 1:
		return nil, ErrJoined
	}
	c := &Condition{Text: text, Comparison: comparisonOf(body[0]), negated: body[0].Negated}
	if err := c.compile(body[0]); err != nil {
		return nil, err
	}
	c.Excludes = c.ReadsRoot(decide.OfSubject) && !qualifies(body[0])
	parsed.Add(text, c)
	return c, nil
}

// ParseWhen reads the condition of a "when", which reads only variables.
func ParseWhen(text string) (*Condition, error) {
	c, err := Parse(text)
	if err == nil && (c.ReadsRoot(decide.OfSubject) || c.ReadsRoot(decide.OfStarter)) {
		return nil, errors.New("when reads only variables; put a condition about people under the task's require")
	}
	return c, err
}

func (c *Condition) compile(expr *ast.Expr) error {
	var r rewriter
	query := r.query(expr)
	compiler, err := library()
	if err := errors.Join(r.err, err); err != nil {
		return err
	}
	c.Reads, c.Ordered, c.iterates = r.reads, r.ordered, r.iterates
	if r.iterates && expr.IsCall() && expr.Operator().String() == ast.NotEqual.Name {
		c.Instead = noneEqual(expr.Operand(0), expr.Operand(1))
	}
	c.query, err = rego.New(rego.Compiler(compiler), rego.ParsedQuery(query), rego.StrictBuiltinErrors(true)).PrepareForEval(context.Background())
	if err == nil {
		return nil
	}
	if name, unsafe := strings.CutSuffix(strings.TrimPrefix(firstMessage(err), "var "), " is unsafe"); unsafe {
		return unknownName(r.firstName(name))
	}
	return errors.New(firstMessage(err))
}

func firstMessage(err error) string {
	if list, isList := errors.AsType[ast.Errors](err); isList && len(list) > 0 {
		return list[0].Message
	}
	return err.Error()
}

// ReadsRoot reports whether the condition reads anything of the subject, the starter or the variables.
func (c *Condition) ReadsRoot(root decide.Root) bool {
	return slices.ContainsFunc(c.Reads, func(read Read) bool { return read.Root == root })
}

// ReadsVariable reports whether the condition may read a process variable.
func (c *Condition) ReadsVariable(name string) bool {
	return slices.ContainsFunc(c.Reads, func(read Read) bool {
		return read.Root == decide.OfVariables && (read.Key == "" || read.Key == name)
	})
}

// Evaluate runs OPA on the result of [Condition.Input].
func (c *Condition) Evaluate(ctx context.Context, input ast.Value) (decide.Truth, error) {
	results, err := c.query.Eval(ctx, rego.EvalParsedInput(input))
	if failure, failed := errors.AsType[*topdown.Error](err); failed && (failure.Code == topdown.BuiltinErr || failure.Code == topdown.TypeErr) {
		return decide.Unknown, nil
	}
	if err != nil || len(results) != 1 {
		return decide.Untold, errors.Join(fmt.Errorf("the condition %s has no result", c.Text), err)
	}
	truths, _ := results[0].Bindings[string(result)].([]any)
	switch {
	case len(truths) == 0 && !c.iterates:
		return decide.Unknown, nil
	case slices.Contains(truths, any(true)) != c.negated:
		return decide.True, nil
	}
	return decide.False, nil
}
