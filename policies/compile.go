package policies

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/open-policy-agent/opa/v1/ast"

	"github.com/forecheck/forecheck/cache"
	"github.com/forecheck/forecheck/internal/suggest"
)

// A Finding is an error in a project's rules, or a warning about them.
type Finding struct {
	File    string
	Line    int
	Warning bool
	Message string
}

var policyPackage = ast.MustParseRef("data.policy")

// compilation is the making of [Rules].
type compilation struct {
	*Rules
	compiler *ast.Compiler
	findings []Finding
	used     map[*ast.Rule]bool
}

// Compile compiles a project's Rego files, given by name. The rules are nil if any finding is an error.
func Compile(files map[string]string) (*Rules, []Finding) {
	c := compilation{Rules: &Rules{facts: map[string][]string{}}, compiler: ast.NewCompiler().SetErrorLimit(0), used: map[*ast.Rule]bool{}}
	modules := map[string]*ast.Module{}
	for _, name := range slices.Sorted(maps.Keys(files)) {
		module, err := ast.ParseModule(name, files[name])
		if c.reportOPA(name, err); err == nil && module != nil {
			modules[name] = module
		}
	}
	if len(c.findings) > 0 {
		return nil, c.findings
	}
	if c.compiler.Compile(modules); c.compiler.Failed() {
		c.reportOPA("", c.compiler.Errors)
		return nil, c.findings
	}
	var all []*ast.Rule
	for _, name := range slices.Sorted(maps.Keys(modules)) {
		all = append(all, c.compiler.Modules[name].Rules...)
	}
	for _, rule := range all {
		c.add(rule)
	}
	for _, rule := range all {
		c.lint(rule)
	}
	const deny = "deny := [message | message := data.policy.deny[_]]"
	var denyErr, allowErr error
	c.denyOnly, denyErr = prepare(c.compiler, deny)
	c.denyAndAllow, allowErr = prepare(c.compiler, deny+"; allow := [value | value := data.policy.allow]")
	failed := slices.ContainsFunc(c.findings, func(f Finding) bool { return !f.Warning })
	if err := cmp.Or(denyErr, allowErr); err != nil && !failed {
		c.reportOPA("policies", err)
		failed = true
	}
	if failed {
		return nil, c.findings
	}
	return c.Rules, c.findings
}

func (c *compilation) reportOPA(file string, err error) {
	if list, ok := errors.AsType[ast.Errors](err); ok {
		for _, e := range list {
			at := cmp.Or(e.Location, &ast.Location{})
			c.findings = append(c.findings, Finding{File: cmp.Or(at.File, file), Line: at.Row, Message: e.Message})
		}
	} else if err != nil {
		c.findings = append(c.findings, Finding{File: file, Message: err.Error()})
	}
}

func (c *compilation) report(at *ast.Location, warning bool, format string, args ...any) {
	finding := Finding{at.File, at.Row, warning, fmt.Sprintf(format, args...)}
	if !slices.Contains(c.findings, finding) {
		c.findings = append(c.findings, finding)
	}
}

func nameOf(rule *ast.Rule) string { return rule.Head.Ref()[0].String() }

// add takes the rule if it is an allow or a deny.
func (c *compilation) add(rule *ast.Rule) {
	name := nameOf(rule)
	if !rule.Module.Package.Path.Equal(policyPackage) || name != "allow" && name != "deny" {
		return
	}
	plain := len(rule.Head.Ref()) == 1 && len(rule.Head.Args) == 0
	if isSet := rule.Head.RuleKind() == ast.MultiValue; !plain || isSet != (name == "deny") {
		c.report(rule.Location, false, `%s has the wrong form; write allow if { … } or deny contains "why" if { … }`, name)
		return
	}
	reads := readsOf(c.compiler, rule)
	maps.Copy(c.used, reads.visited)
	if rule.Default && isConstant(rule.Head.Value, false) {
		return
	}
	data := c.simplify(rule)
	data.Allow = name == "allow"
	data.ReadsInstance = reads.touches("instance") || reads.touches(instanceIDPath...)
	c.data, c.reads = append(c.data, data), append(c.reads, reads)
	if reads.volatile != "" {
		scope := "the requests that meet its plain comparisons are"
		if len(data.When.Of) == 0 {
			scope = "every request is"
		}
		c.report(rule.Location, true, "this %s rule cannot be cached because it uses %s, so %s evaluated each time; a condition such as input.action.name == \"…\" narrows that", name, reads.volatile, scope)
	}
}

// simplify also moves the rule's simple expressions to its front. OPA then stops exactly where the
// conditions do, so the two agree even about a rule whose other expressions would fail.
func (c *compilation) simplify(rule *ast.Rule) cache.Rule {
	if rule.Else != nil || rule.Default {
		return cache.Rule{Opaque: true}
	}
	s := simplifier{compiler: c.compiler, facts: c.facts, budget: simplifyBudget}
	when, simple, rest, vars := s.split(rule.Body)
	rule.Body = slices.Concat(simple, rest)
	for i, expr := range rule.Body {
		expr.Index = i
	}
	data := cache.Rule{When: when, Opaque: len(rest) > 0}
	if rule.Head.RuleKind() != ast.MultiValue {
		data.Opaque = data.Opaque || !isConstant(rule.Head.Value, true)
		return data
	}
	message, _ := s.operand(rule.Head.Key, vars)
	var isText bool
	data.Message, isText = message.Constant["value"].(string)
	data.Opaque = data.Opaque || !isText
	return data
}

// lint finds the typos that Rego takes in silence. In a deny, each would drop a constraint.
func (c *compilation) lint(rule *ast.Rule) {
	name := nameOf(rule)
	if !c.used[rule] {
		near := suggest.Near(name, []string{"allow", "deny"})
		if slices.Contains([]string{"edny", "dney", "deyn"}, name) { // a swap is two edits, too many for so short a name
			near = "deny"
		}
		switch {
		case name == near && !rule.Module.Package.Path.Equal(policyPackage):
			c.report(rule.Location, false, "this %s is in %s, where nothing reads it; a project's rules are package policy", name, rule.Module.Package)
		case name != near:
			c.report(rule.Location, near != "deny", "%s is used by no allow or deny%s", name, suggest.Hint(near, []string{"allow", "deny"}))
		}
		return
	}
	ast.WalkTerms(rule, func(term *ast.Term) bool {
		if ref, isRef := term.Value.(ast.Ref); isRef {
			c.lintRef(ref, cmp.Or(term.Location, rule.Location))
		}
		return false
	})
}

func (c *compilation) lintRef(ref ast.Ref, at *ast.Location) {
	if ref.HasPrefix(ast.DefaultRootRef) && len(c.compiler.GetRulesDynamicWithOpts(ref, ast.RulesOptions{})) == 0 {
		c.report(at, false, "%s is not defined by any rule", ref)
	}
	path, _ := inputPath(ref)
	if len(path) == 0 {
		return
	}
	if path[0] == "history" {
		c.history = append(c.history, HistoryRead{at.File, at.Row, path[1:]})
	}
	switch keys, known := inputShape[path[0]]; {
	case !known:
		c.report(at, false, "input has no %q%s", path[0], suggest.Choices(path[0], slices.Sorted(maps.Keys(inputShape))))
	case len(path) > 1 && keys != nil && !slices.Contains(keys, path[1]):
		c.report(at, false, "input.%s has no %q%s", path[0], path[1], suggest.Choices(path[1], keys))
	}
}
