package evaluate

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/rego"

	"github.com/forecheck/forecheck/internal/evaluate/decide"
)

// OPA is asked for data.policy.deny and data.policy.allow, on the source as it was written. It merges the rules of
// all files, but combining needs to know which policy said what. So where there are several policies, OPA is then
// also asked for copies of each one's rules.
//
// The copies are made from the compiled rules, in which names are resolved and rego.metadata is filled in. They
// therefore mean the same in the package of their own that holds them.

// copiesPackage holds the copies. Their names have a "#" too, so that no variable in a body is taken for one.
const copiesPackage = "policy#copies"

// A queryBuilder writes queries, and makes the copies that they refer to.
type queryBuilder struct {
	policies []policy
	copies   *ast.Module
}

// byPolicy returns a reference for each policy that has some of the rules, which must all have one name.
// Whole says that they are all the rules of that name.
func (b *queryBuilder) byPolicy(rules []*ast.Rule, whole bool) map[int]string {
	refs := map[int]string{}
	groups := map[int][]*ast.Rule{}
	for _, rule := range rules {
		i := slices.IndexFunc(b.policies, func(p policy) bool { return p.file == rule.Location.File })
		groups[i] = append(groups[i], rule)
	}
	for _, i := range slices.Sorted(maps.Keys(groups)) {
		if whole && len(groups) == 1 {
			refs[i] = "data.policy." + nameOf(rules[0])
		} else {
			refs[i] = b.copy(groups[i])
		}
	}
	return refs
}

// copy adds the rules under a new name, and returns a reference to them.
func (b *queryBuilder) copy(rules []*ast.Rule) string {
	name := ast.Var(fmt.Sprint(nameOf(rules[0]), "#", len(b.copies.Rules)))
	for _, rule := range rules {
		own := rule.Copy()
		b.copies.Rules = append(b.copies.Rules, own)
		for ; own != nil; own = own.Else {
			own.Module = b.copies
			own.Annotations = nil
			own.Head.Name = name
			own.Head.Reference = ast.Ref{ast.NewTerm(name).SetLocation(rule.Location)}
		}
	}
	return fmt.Sprintf("data[%q][%q]", copiesPackage, string(name))
}

// bindEach returns expressions that bind a list for each policy, under the name and the policy's index.
func bindEach(name string, refs map[int]string, body string) (query []string) {
	for _, i := range slices.Sorted(maps.Keys(refs)) {
		query = append(query, fmt.Sprintf("%s%d := [x | "+body+"]", name, i, refs[i]))
	}
	return query
}

func named(rules []*ast.Rule, name string) []*ast.Rule {
	return slices.DeleteFunc(slices.Clone(rules), func(rule *ast.Rule) bool { return nameOf(rule) != name })
}

// prepareQueries prepares the queries of the rules and of their underlying rules. Every variable in them is bound to
// a list, which is empty where a rule is undefined.
func (c *compilation) prepareQueries(modules map[string]*ast.Module) error {
	copies, err := parseModule(copiesPackage, "package copies")
	if err != nil {
		return err
	}
	copies.Package.Path = ast.DefaultRootRef.Append(ast.StringTerm(copiesPackage))
	b := queryBuilder{policies: c.rules.policies, copies: copies}

	var objections, grants []string
	for _, name := range []string{"deny", "obligations", "advice"} {
		if len(named(c.sources, name)) > 0 {
			objections = append(objections, fmt.Sprintf("%[1]s := data.policy.%[1]s", name))
		}
	}
	denies := b.byPolicy(named(c.sources, "deny"), true)
	objections = append(objections, bindEach("deny", denies, "count(deny) > 0; x := %s[_]")...)
	if allows := named(c.sources, "allow"); len(allows) > 0 {
		grants = append(grants, "allow := [x | x := data.policy.allow]")
		grants = append(grants, bindEach("allow", b.byPolicy(allows, true), "true in allow; x := %s")...)
	}
	if len(c.rules.leftOut) > 0 {
		denies = b.byPolicy(c.kept, false)
	}
	underlying := bindEach("deny", denies, "x := %s[_]")

	compiler := c.compiler
	if len(b.copies.Rules) > 0 {
		modules = maps.Clone(modules)
		modules[copiesPackage] = b.copies
		withCopies, err := newProgram(modules)
		if err != nil {
			return err
		}
		compiler = withCopies.compiler
	}
	return errors.Join(c.rules.prepare(compiler, objections, grants), c.rules.underlying.prepare(compiler, underlying, nil))
}

func (r *Rules) prepare(compiler *ast.Compiler, objections, grants []string) (err error) {
	if len(r.data) == 0 {
		return nil
	}
	query := append([]string{"true"}, objections...) // a query cannot be empty
	r.denyOnly, err = prepare(compiler, strings.Join(query, "; "))
	if err != nil {
		return err
	}
	r.denyAndAllow, err = prepare(compiler, strings.Join(append(query, grants...), "; "))
	return err
}

// readRuling reads the result of a query.
func (r *Rules) readRuling(bindings rego.Vars) (decide.Ruling, error) {
	list := func(name ...any) []any {
		items, _ := bindings[fmt.Sprint(name...)].([]any)
		return items
	}
	_, err := readAllow(list("allow"))
	if err != nil {
		return decide.Ruling{}, err
	}
	var fired []*decide.Rule
	for i, p := range r.policies {
		allows, err := readAllow(list("allow", i))
		if err != nil {
			return decide.Ruling{}, err
		}
		if allows {
			fired = append(fired, &decide.Rule{Allow: true, Policy: p.Author})
		}
		for _, deny := range list("deny", i) {
			fired = append(fired, &decide.Rule{Message: readMessage(deny), Policy: p.Author})
		}
	}
	if len(list("deny")) > 0 && every(fired, func(rule *decide.Rule) bool { return rule.Allow }) {
		return decide.Ruling{}, errors.New("a deny applied, but did not when its policy was evaluated by itself")
	}
	for _, name := range []string{"obligations", "advice"} {
		items := list(name)
		if len(items) > maxNotes {
			return decide.Ruling{}, fmt.Errorf("%s has %d items, over the limit of %d", name, len(items), maxNotes)
		}
		for _, item := range items {
			note, err := readNote(name, item)
			if err != nil {
				return decide.Ruling{}, err
			}
			fired = append(fired, &decide.Rule{Note: note})
		}
	}
	return decide.Combine(fired), nil
}

func readAllow(values []any) (allows bool, _ error) {
	if len(values) == 0 {
		return false, nil
	}
	allows, isBool := values[0].(bool)
	if !isBool {
		return false, fmt.Errorf("allow is %v, but must be true or false", values[0])
	}
	return allows, nil
}

func readMessage(deny any) string {
	if message, isText := deny.(string); isText {
		return message
	}
	return ast.MustInterfaceToValue(deny).String()
}
