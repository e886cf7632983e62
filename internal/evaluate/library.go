package evaluate

import (
	"bytes"
	"context"
	stdjson "encoding/json"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/rego"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/policies"
)

// A Library evaluates Forecheck's own Rego. It is safe for concurrent use.
type Library struct {
	*queries
	*results
	evaluations atomic.Int64
}

type results struct {
	verdicts memo[*decide.Verdict]
	rows     memo[*decide.Row]
}

type queries struct{ ahead, settled, implied rego.PreparedEvalQuery }

// compiled is shared by all libraries, since the source never changes.
var compiled = sync.OnceValues(func() (*queries, error) {
	compiler, err := ast.CompileModules(policies.Modules())
	if err != nil {
		return nil, err
	}
	var q queries
	for name, query := range map[string]*rego.PreparedEvalQuery{"ahead": &q.ahead, "settled": &q.settled, "implied": &q.implied} {
		if *query, err = prepare(compiler, "data.forecheck."+name); err != nil {
			return nil, err
		}
	}
	return &q, nil
})

// prepare makes a query in which a failing built-in is an error. By default it would be undefined, and
// under a "not" that is a permit.
func prepare(compiler *ast.Compiler, query string) (rego.PreparedEvalQuery, error) {
	return rego.New(rego.Compiler(compiler), rego.Query(query), rego.StrictBuiltinErrors(true)).PrepareForEval(context.Background())
}

// NewLibrary returns a library that has evaluated nothing yet.
func NewLibrary() (*Library, error) {
	q, err := compiled()
	if err != nil {
		return nil, fmt.Errorf("compiling the policy library: %w", err)
	}
	return &Library{queries: q, results: new(results)}, nil
}

// Twin returns a library that shares its results with this one, and counts its own evaluations. A result follows from
// its whole input, which names nobody, so tenants can share it.
func (l *Library) Twin() *Library { return &Library{queries: l.queries, results: l.results} }

// Evaluations returns how often the library has run OPA.
func (l *Library) Evaluations() int64 { return l.evaluations.Load() }

// Implied returns, for each role that inherits others, itself and all the roles that it brings, sorted.
func (l *Library) Implied(ctx context.Context, inherits map[string][]string) (map[string][]string, error) {
	input, err := parse(map[string]map[string][]string{"inherits": inherits})
	if err != nil {
		return nil, err
	}
	return run[map[string][]string](ctx, l, &l.implied, input)
}

// Verdict returns what can be said ahead of a request, and whether that was known without running OPA.
func (l *Library) Verdict(ctx context.Context, facts *Facts, verb decide.Verb, class decide.Class) (_ *decide.Verdict, known bool, _ error) {
	key := append(facts.appendKey(make([]byte, 0, 256)), byte(verb), byte(class))
	if verdict, found := l.verdicts.get(key); found {
		return verdict, true, nil
	}
	input, err := parse(facts.input(verb, class))
	if err != nil {
		return nil, false, err
	}
	verdict, err := run[*decide.Verdict](ctx, l, &l.ahead, input)
	if err != nil {
		return nil, false, err
	}
	l.verdicts.put(key, verdict)
	return verdict, false, nil
}

// KnownRow returns the row for the facts if it has been worked out, or else nil. It never runs OPA.
func (l *Library) KnownRow(facts *Facts) *decide.Row {
	row, _ := l.rows.get(facts.appendKey(make([]byte, 0, 256)))
	return row
}

// Row works out the verdicts for every action and class. It calls pause before each, so that its caller can
// give way to more urgent work.
func (l *Library) Row(ctx context.Context, facts *Facts, pause func()) (*decide.Row, error) {
	if row := l.KnownRow(facts); row != nil {
		return row, nil
	}
	row := new(decide.Row)
	for _, verb := range decide.VerbsOf(facts.kind) {
		for class := range decide.Class(decide.Classes) {
			pause()
			var err error
			if row[verb][class], _, err = l.Verdict(ctx, facts, verb, class); err != nil {
				return nil, err
			}
		}
	}
	l.rows.put(facts.appendKey(nil), row)
	return row, nil
}

// A Question is a whole request to the library, parsed and ready to be evaluated.
type Question struct {
	library *Library
	input   ast.Value
}

// Ask prepares a question that includes what open constraints need: the clock, since when the task has been
// held, and the action's properties.
func (l *Library) Ask(facts *Facts, verb decide.Verb, class decide.Class, now, since time.Time, properties access.Properties) (Question, error) {
	type request struct {
		NowNanos   int64             `json:"now_ns"`
		HeldNanos  time.Duration     `json:"held_ns"`
		Properties access.Properties `json:"properties,omitempty"`
	}
	input, err := parse(struct {
		*libraryInput
		Request request `json:"request"`
	}{facts.input(verb, class), request{now.UnixNano(), now.Sub(since), properties}})
	return Question{l, input}, err
}

// Evaluate runs OPA, remembering nothing. The verdict has no open constraints.
func (q Question) Evaluate(ctx context.Context) (*decide.Verdict, error) {
	return run[*decide.Verdict](ctx, q.library, &q.library.settled, q.input)
}

// Run runs OPA and discards the result, which makes it the baseline for measurements.
func (q Question) Run(ctx context.Context) error {
	_, err := q.library.settled.Eval(ctx, rego.EvalParsedInput(q.input))
	return err
}

func parse[T any](document T) (ast.Value, error) {
	data, err := stdjson.Marshal(document)
	if err != nil {
		return nil, fmt.Errorf("encoding the policy's input: %w", err)
	}
	return ast.ValueFromReader(bytes.NewReader(data))
}

func run[T any](ctx context.Context, l *Library, query *rego.PreparedEvalQuery, input ast.Value) (result T, err error) {
	l.evaluations.Add(1)
	results, err := query.Eval(ctx, rego.EvalParsedInput(input))
	if err != nil {
		return result, fmt.Errorf("evaluating the policy library: %w", err)
	}
	if len(results) != 1 {
		return result, fmt.Errorf("the policy library gave %d results instead of one", len(results))
	}
	data, err := stdjson.Marshal(results[0].Expressions[0].Value)
	if err != nil {
		return result, err
	}
	return result, stdjson.Unmarshal(data, &result)
}
