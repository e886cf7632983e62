// Package reference decides requests with plain OPA, on the Rego in the folder policies and a project's rules as they
// were written. It uses no cache and no compiled rule, and shares no decision code with them, so tests and replay
// compare every quick path with it.
package reference

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/rego"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/policies"
)

// A Project is a project's Rego files by name, and how its policies combine.
type Project struct {
	Rules     map[string]string
	Algorithm string
	Order     []string
	Owners    map[string]string
	// ReadingRequest has the deny rules that read the action's properties or the context.
	ReadingRequest []Place
}

// A Place is where a rule starts.
type Place struct {
	File         string
	Line, Column int
}

// A Reference is the Rego for one project, compiled. It is safe for concurrent use.
type Reference struct{ query rego.PreparedEvalQuery }

// library is the package that Forecheck's own Rego is loaded as, so that a project's package of the same name
// cannot add to it.
const library = "forecheck_reference_library"

// New compiles the Rego.
func New(p Project) (_ *Reference, err error) {
	modules := map[string]*ast.Module{}
	for name, text := range p.Rules {
		if modules[name], err = ast.ParseModuleWithOpts(name, text, ast.ParserOptions{RegoVersion: ast.RegoV1}); err != nil {
			return nil, err
		}
	}
	own := policies.Modules()
	if own["project.rego"], err = p.bridge(modules); err != nil {
		return nil, err
	}
	rename := strings.NewReplacer("package forecheck", "package "+library, "data.forecheck", "data."+library)
	for name, text := range own {
		if modules[library+"/"+name], err = ast.ParseModule(name, rename.Replace(text)); err != nil {
			return nil, err
		}
	}
	compiler := ast.NewCompiler()
	compiler.Compile(modules)
	if compiler.Failed() {
		return nil, compiler.Errors
	}
	query, err := rego.New(rego.Compiler(compiler), rego.Query("data."+library+".decision"), rego.StrictBuiltinErrors(true)).PrepareForEval(context.Background())
	return &Reference{query}, err
}

// bridge returns the module through which policies/rules.rego reads the project's rules. OPA merges the rules of all
// files, so bridge adds a module with copies of each file's allow and deny rules, by which the file can be asked alone.
// They are copied once OPA has resolved their names and annotations, and so mean the same there.
func (p Project) bridge(modules map[string]*ast.Module) (string, error) {
	compiler := ast.NewCompiler()
	compiler.Compile(modules)
	if compiler.Failed() {
		return "", compiler.Errors
	}
	copies := ast.MustParseModule("package " + library + "_copies")
	var names, allows, denies, underlying []string
	owned := []map[string]string{}
	for _, file := range slices.Sorted(maps.Keys(modules)) {
		var allow, deny, kept []*ast.Rule
		for _, rule := range compiler.Modules[file].Rules {
			switch at := rule.Location; rule.Ref().String() {
			case "data.policy.allow":
				allow = append(allow, rule)
			case "data.policy.deny":
				deny = append(deny, rule)
				if !slices.Contains(p.ReadingRequest, Place{at.File, at.Row, at.Col}) {
					kept = append(kept, rule)
				}
			}
		}
		if allow == nil && deny == nil {
			continue
		}
		name := strings.TrimSuffix(file, path.Ext(file))
		if folder, rest, _ := strings.Cut(name, "/"); strings.EqualFold(folder, "policies") {
			name = cmp.Or(rest, name)
		}
		names, owned = append(names, name), append(owned, map[string]string{"name": name, "owner": p.Owners[name]})
		allows = append(allows, copyRules(copies, allow, ""))
		denies, underlying = append(denies, copyRules(copies, deny, "[_]")), append(underlying, copyRules(copies, kept, "[_]"))
	}
	modules[library+"/copies.rego"] = copies
	// Neither can fail, since they hold only text. The order ends in a name that no policy has, so that it has a type.
	listed, _ := json.Marshal(owned)
	order, _ := json.Marshal(slices.Concat(p.Order, names, []string{""}))
	return fmt.Sprintf(`package forecheck.project
combining := {"algorithm": %q, "order": %s}
policies := %s
allow := [x | x := data.policy.allow]
deny := [x | x := data.policy.deny[_]]
obligations := [x | x := data.policy.obligations[_]]
advice := [x | x := data.policy.advice[_]]
allows := [%s]
denies := [%s]
underlying := [%s]`, cmp.Or(p.Algorithm, "deny-overrides"), order, listed, strings.Join(allows, ","), strings.Join(denies, ","), strings.Join(underlying, ",")), nil
}

// copyRules adds some rules to a module under a new name, and returns Rego that lists their values.
func copyRules(to *ast.Module, rules []*ast.Rule, each string) string {
	name := ast.Var(fmt.Sprint("copy#", len(to.Rules)))
	if rules == nil {
		name = "none"
	}
	for _, rule := range rules {
		own := rule.Copy()
		to.Rules = append(to.Rules, own)
		for ; own != nil; own = own.Else {
			own.Module, own.Annotations, own.Head.Name = to, nil, name
			own.Head.Reference = ast.Ref{ast.NewTerm(name).SetLocation(rule.Location)}
		}
	}
	return fmt.Sprintf("[x | x := data[%q][%q]%s]", library+"_copies", string(name), each)
}

// A Question is a request with all that bears on it.
type Question struct {
	// Scopes has the input of policies/decision.rego, as JSON, for each of the request's scopes.
	Scopes [][]byte
	// Sources are the requests for related objects. If one is permitted, the input's "follows" is true.
	Sources []*Question
	// Telling is the index of the scope that gives the reasons for a deny.
	Telling int
	Now     time.Time
}

// Decide permits a request that is permitted in one of its scopes.
func (r *Reference) Decide(ctx context.Context, q *Question) (access.Decision, error) {
	var failures []error
	follows := false
	for _, source := range q.Sources {
		decision, err := r.Decide(ctx, source)
		follows, failures = follows || decision.Permit, append(failures, err)
	}
	var decisions []access.Decision
	for _, scope := range q.Scopes {
		input, err := ast.ValueFromReader(bytes.NewReader(scope))
		if err != nil {
			return access.Decision{}, err
		}
		input.(ast.Object).Insert(ast.StringTerm("follows"), ast.BooleanTerm(follows))
		decision, err := r.Evaluate(ctx, input, q.Now)
		if decision.Permit {
			return decision, nil
		}
		decisions, failures = append(decisions, decision), append(failures, err)
	}
	return decisions[q.Telling], cmp.Or(failures...)
}

// Evaluate runs OPA on the input for one scope.
func (r *Reference) Evaluate(ctx context.Context, input ast.Value, now time.Time) (access.Decision, error) {
	results, err := r.query.Eval(ctx, rego.EvalParsedInput(input), rego.EvalTime(now))
	if err != nil || len(results) != 1 {
		return access.Decision{}, cmp.Or(err, errors.New("the decision is undefined"))
	}
	var result struct {
		Permit  bool
		For     string
		Reasons []access.Reason
		Errors  []string
		access.Notes
	}
	text, err := json.Marshal(results[0].Expressions[0].Value)
	if err == nil {
		err = json.Unmarshal(text, &result)
	}
	switch {
	case len(result.Errors) > 0:
		return access.Decision{}, errors.New(result.Errors[0])
	case err != nil:
		return access.Decision{}, err
	case result.Permit:
		return access.PermitFor(result.For).With(result.Notes), nil
	}
	return access.Deny(result.Reasons...).With(result.Notes), nil
}
