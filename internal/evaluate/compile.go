package evaluate

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/open-policy-agent/opa/v1/ast"

	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/internal/input/suggest"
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
	// oddAllow is set if some allow can be other than true.
	oddAllow bool
}

// parseModule names the language's version, because stored rules must mean the same under a later OPA.
func parseModule(name, text string) (*ast.Module, error) {
	return ast.ParseModuleWithOpts(name, text, ast.ParserOptions{RegoVersion: ast.RegoV1})
}

// Compile compiles a project's Rego files, given by name. The rules are nil if any finding is an error.
// Their policies combine by [DenyOverrides], unless [Rules.Combine] says otherwise.
func Compile(files map[string]string) (*Rules, []Finding) {
	var c compilation
	modules := map[string]*ast.Module{}
	for _, name := range slices.Sorted(maps.Keys(files)) {
		module, err := parseModule(name, files[name])
		if c.reportOPA(name, err); err == nil && module != nil {
			modules[name] = module
		}
	}
	if c.compile(modules); c.failed() {
		return nil, c.findings
	}
	findings := c.findings
	if len(c.policies) > 1 {
		c = compilation{}
		c.compile(setApart(modules))
	}
	if !c.failed() {
		c.reportOPA("policies", c.prepare())
	}
	if c.failed() {
		return nil, c.findings
	}
	c.Combine(Combining{})
	return c.Rules, findings
}

func (c *compilation) failed() bool {
	return slices.ContainsFunc(c.findings, func(f Finding) bool { return !f.Warning })
}

func (c *compilation) compile(modules map[string]*ast.Module) {
	if c.failed() {
		return
	}
	c.Rules, c.compiler, c.used = &Rules{facts: map[string][]string{}}, ast.NewCompiler().SetErrorLimit(0), map[*ast.Rule]bool{}
	if c.compiler.Compile(modules); c.compiler.Failed() {
		c.reportOPA("", c.compiler.Errors)
		return
	}
	var all []*ast.Rule
	for _, name := range slices.Sorted(maps.Keys(modules)) {
		all = append(all, c.compiler.Modules[name].Rules...)
	}
	apart := slices.ContainsFunc(all, isApart)
	for _, rule := range all {
		if name := nameOf(rule); name == "allow" || name == "deny" {
			c.add(rule, apart == isApart(rule))
		}
	}
	for _, rule := range all {
		if name := nameOf(rule); name == "obligations" || name == "advice" {
			c.add(rule, true)
		}
	}
	for _, rule := range all {
		c.lint(rule)
	}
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

// forms has the rules that Forecheck reads, and how each is written.
var forms = map[string]string{
	"allow": "allow if { … }", "deny": `deny contains "why" if { … }`,
	"obligations": `obligations contains {"id": "what"} if { … }`, "advice": `advice contains {"id": "what"} if { … }`,
}

// add takes a rule whose name has a form. One that does not count by itself is there as a copy too.
func (c *compilation) add(rule *ast.Rule, counts bool) {
	name := nameOf(rule)
	if !rule.Module.Package.Path.Equal(policyPackage) {
		return
	}
	plain := len(rule.Head.Ref()) == 1 && len(rule.Head.Args) == 0
	if isSet := rule.Head.RuleKind() == ast.MultiValue; !plain || isSet == (name == "allow") {
		c.report(rule.Location, false, "%s has the wrong form; write %s", name, forms[name])
		return
	}
	reads := readsOf(c.compiler, rule)
	maps.Copy(c.used, reads.visited)
	if rule.Default && isConstant(rule.Head.Value, false) {
		return
	}
	data := c.simplify(rule)
	if !counts {
		return
	}
	if data.Allow = name == "allow"; data.Allow || name == "deny" {
		data.Policy.Name = c.policyOf(rule)
	}
	c.oddAllow = c.oddAllow || data.Allow && (rule.Else != nil || !isConstant(rule.Head.Value, true))
	data.ReadsInstance = reads.touches("instance") || reads.touches(instanceIDPath...)
	c.data, c.reads = append(c.data, data), append(c.reads, reads)
	if reads.volatile != "" {
		scope := "the requests that meet its plain comparisons are"
		if len(data.When.Of) == 0 {
			scope = "every request is"
		}
		why, where := "cannot be cached because it uses "+reads.volatile, ""
		if reads.volatile == outsideBuiltin {
			why, where = "calls an outside service", " on the server, with cached results,"
		}
		c.report(rule.Location, true, "this %s rule %s, so %s evaluated%s each time; a condition such as input.action.name == \"…\" narrows that", name, why, scope, where)
	}
}

// simplify also moves the rule's simple expressions to its front. OPA then stops exactly where the
// conditions do, so the two agree even about a rule whose other expressions would fail.
func (c *compilation) simplify(rule *ast.Rule) decide.Rule {
	if rule.Else != nil || rule.Default {
		return decide.Rule{Opaque: true}
	}
	s := simplifier{compiler: c.compiler, facts: c.facts, budget: simplifyBudget}
	when, simple, rest, vars := s.split(rule.Body)
	rule.Body = slices.Concat(simple, rest)
	for i, expr := range rule.Body {
		expr.Index = i
	}
	data := decide.Rule{When: when, Opaque: len(rest) > 0}
	if rule.Head.RuleKind() != ast.MultiValue {
		data.Opaque = data.Opaque || !isConstant(rule.Head.Value, true)
		return data
	}
	if name := nameOf(rule); name != "deny" {
		data.Note = &decide.Note{}
		if data.Opaque = data.Opaque || !ast.IsConstant(rule.Head.Key.Value); ast.IsConstant(rule.Head.Key.Value) {
			value, err := ast.JSON(rule.Head.Key.Value)
			if err == nil {
				data.Note, err = readNote(name, value)
			}
			if err != nil {
				c.report(rule.Location, false, "%v", err)
			}
		}
		return data
	}
	message, _ := s.operand(rule.Head.Key, vars)
	var isText bool
	data.Message, isText = message.Constant["value"].(string)
	data.Opaque = data.Opaque || !isText
	return data
}

// lint finds the typos that Rego takes in silence. In a deny or an obligation, each would drop a constraint.
func (c *compilation) lint(rule *ast.Rule) {
	name := nameOf(rule)
	if !c.used[rule] {
		known := slices.Sorted(maps.Keys(forms))
		near := suggest.Near(name, known)
		if slices.Contains([]string{"edny", "dney", "deyn"}, name) { // a swap is two edits, too many for so short a name
			near = "deny"
		}
		switch {
		case name == near && !rule.Module.Package.Path.Equal(policyPackage):
			c.report(rule.Location, false, "this %s is in %s, where nothing reads it; a project's rules are package policy", name, rule.Module.Package)
		case name != near:
			c.report(rule.Location, near != "deny" && near != "obligations", "%s is used by no allow or deny%s", name, suggest.Hint(near, known))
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
