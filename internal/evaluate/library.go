package evaluate

import (
	"bytes"
	"context"
	"encoding/binary"
	stdjson "encoding/json"
	"fmt"
	"maps"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/rego"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/policies"
)

// A Library evaluates the built-in grants, in policies/builtin. It is safe for concurrent use.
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
	modules := policies.Modules()
	maps.DeleteFunc(modules, func(path, _ string) bool { return !strings.HasPrefix(path, "builtin/") })
	compiler, err := ast.CompileModules(modules)
	if err != nil {
		return nil, err
	}
	var q queries
	for name, query := range map[string]*rego.PreparedEvalQuery{"ahead": &q.ahead, "settled": &q.settled, "implied": &q.implied} {
		if *query, err = prepare(compiler, "data.forecheck.builtin."+name); err != nil {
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
// its whole input, which has no user ids, so tenants can share it.
func (l *Library) Twin() *Library { return &Library{queries: l.queries, results: l.results} }

// Evaluations returns how often the library has run OPA.
func (l *Library) Evaluations() int64 { return l.evaluations.Load() }

// Implied returns, for each role that inherits others, itself and all the roles that it brings, sorted.
func (l *Library) Implied(ctx context.Context, inherits map[string][]string) (map[string][]string, error) {
	if len(inherits) == 0 {
		return nil, nil
	}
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
	if keepingIn(ctx).only {
		return nil, false, decide.ErrMiss
	}
	input, err := parse(facts.input(verb, class))
	if err != nil {
		return nil, false, err
	}
	verdict, err := l.verdict(ctx, &l.ahead, facts, input)
	if err != nil {
		return nil, false, err
	}
	l.verdicts.put(key, verdict)
	return verdict, false, nil
}

// verdict runs OPA, and gives each test the requirement that the Rego names by its index.
func (l *Library) verdict(ctx context.Context, query *rego.PreparedEvalQuery, facts *Facts, input ast.Value) (*decide.Verdict, error) {
	verdict, err := run[*decide.Verdict](ctx, l, query, input)
	if err != nil {
		return nil, err
	}
	for _, test := range verdict.Tests {
		if test.By == "" {
			test.Requirement = facts.require[test.Index]
		}
	}
	return verdict, nil
}

// KnownRow returns a row with the verdicts for some verbs, or nil if the facts' row has not been worked out. It never
// runs OPA.
func (l *Library) KnownRow(facts *Facts, verbs decide.VerbSet) *decide.Row {
	key := binary.AppendUvarint(facts.appendKey(make([]byte, 0, 256)), uint64(verbs))
	if row, found := l.rows.get(key); found || verbs == decide.EveryVerb {
		return row
	}
	whole := l.KnownRow(facts, decide.EveryVerb)
	if whole == nil {
		return nil
	}
	row := new(decide.Row)
	for verb := range row {
		if verbs&(1<<verb) != 0 {
			row[verb] = whole[verb]
		}
	}
	l.rows.put(key, row)
	return row
}

// Row works out the verdicts for every action and class. It calls pause before each, so that its caller can
// give way to more urgent work.
func (l *Library) Row(ctx context.Context, facts *Facts, pause func()) (_ *decide.Row, err error) {
	if row := l.KnownRow(facts, decide.EveryVerb); row != nil {
		return row, nil
	}
	row := new(decide.Row)
	for _, verb := range decide.VerbsOf(facts.kind) {
		for class := range decide.Class(decide.Classes) {
			pause()
			if row[verb][class], _, err = l.Verdict(ctx, facts, verb, class); err != nil {
				return nil, err
			}
		}
	}
	l.rows.put(binary.AppendUvarint(facts.appendKey(nil), uint64(decide.EveryVerb)), row)
	return row, nil
}

// Settled runs OPA with what open constraints need as well: the clock, since when the task has been held, and the
// action's properties. The verdict has no open constraints, and is not remembered.
func (l *Library) Settled(ctx context.Context, facts *Facts, verb decide.Verb, class decide.Class, now, since time.Time, properties access.Properties) (*decide.Verdict, error) {
	type request struct {
		NowNanos   int64             `json:"now_ns"`
		HeldNanos  time.Duration     `json:"held_ns"`
		Properties access.Properties `json:"properties,omitempty"`
	}
	evaluate := func() (*decide.Verdict, error) {
		input, err := parse(struct {
			*libraryInput
			Request request `json:"request"`
		}{facts.input(verb, class), request{now.UnixNano(), now.Sub(since), properties}})
		if err != nil {
			return nil, err
		}
		return l.verdict(ctx, &l.settled, facts, input)
	}
	if k := keepingIn(ctx); k.Kept != nil { // the properties are the same throughout one request
		return keptOrRun(k.verdicts, k.only, nil, append(facts.appendKey([]byte(since.String())), byte(verb), byte(class)), evaluate)
	}
	return evaluate()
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
