package evaluate

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync/atomic"

	"github.com/open-policy-agent/opa/v1/ast"

	"github.com/forecheck/forecheck/internal/evaluate/decide"
)

// A Finding is an error in a project's rules, or a warning about them.
type Finding struct {
	File    string
	Line    int
	Warning bool
	Message string
}

var policyPackage = ast.MustParseRef("data.policy")

// heads has the rules that Forecheck reads, and how each is written.
var heads = map[string]string{
	"allow":       "allow if { … }",
	"deny":        `deny contains "why" if { … }`,
	"obligations": `obligations contains {"id": "what"} if { … }`,
	"advice":      `advice contains {"id": "what"} if { … }`,
}

// compilation is the making of [Rules].
type compilation struct {
	*program
	rules    *Rules
	findings []Finding
	// sources has the rule that each of rules.data came from, and kept does for the underlying rules.
	sources, kept []*ast.Rule
	// used has the rules that bear on a decision.
	used map[*ast.Rule]bool
	// The search for the names of actions counts its own work, so that it cuts no condition short.
	conditionWork, actionWork work
}

// Compile compiles a project's Rego files, given by name. The rules are nil if any finding is an error.
// Their policies combine by [DenyOverrides], unless [Rules.Combine] says otherwise.
func Compile(files map[string]string) (*Rules, []Finding) {
	c := compilation{
		rules: &Rules{facts: map[string][]string{}, evaluations: new(atomic.Int64)},
		used:  map[*ast.Rule]bool{},
	}
	modules := c.parse(files)
	if c.failed() {
		return nil, c.findings
	}
	var err error
	c.program, err = newProgram(modules)
	if err != nil {
		c.reportOPA("", err)
		return nil, c.findings
	}
	c.addRules()
	c.lintNames(modules)
	if c.failed() {
		return nil, c.findings
	}
	c.rules.notePeople()
	c.warnOfGaps()
	c.makeUnderlying()
	err = c.prepareQueries(modules)
	if err != nil {
		c.reportOPA("policies", err)
		return nil, c.findings
	}
	c.rules.Combine(Combining{})
	return c.rules, c.findings
}

func (c *compilation) parse(files map[string]string) map[string]*ast.Module {
	modules := map[string]*ast.Module{}
	for _, name := range slices.Sorted(maps.Keys(files)) {
		module, err := parseModule(name, files[name])
		if err != nil {
			c.reportOPA(name, err)
		} else if module != nil {
			modules[name] = module
		}
	}
	return modules
}

func (c *compilation) failed() bool {
	return slices.ContainsFunc(c.findings, func(f Finding) bool { return !f.Warning })
}

func (c *compilation) reportOPA(file string, err error) {
	list, isList := errors.AsType[ast.Errors](err)
	if !isList {
		c.findings = append(c.findings, Finding{File: file, Message: err.Error()})
	}
	for _, e := range list {
		at := cmp.Or(e.Location, &ast.Location{})
		c.findings = append(c.findings, Finding{File: cmp.Or(at.File, file), Line: at.Row, Message: e.Message})
	}
}

func (c *compilation) errorf(at *ast.Location, format string, args ...any) {
	c.report(Finding{File: at.File, Line: at.Row, Message: fmt.Sprintf(format, args...)})
}

func (c *compilation) warnf(at *ast.Location, format string, args ...any) {
	c.report(Finding{File: at.File, Line: at.Row, Warning: true, Message: fmt.Sprintf(format, args...)})
}

func (c *compilation) report(finding Finding) {
	if !slices.Contains(c.findings, finding) {
		c.findings = append(c.findings, finding)
	}
}

// addRules takes the allows and denies file by file, and then the obligations and advice.
func (c *compilation) addRules() {
	for _, names := range [][]string{{"allow", "deny"}, {"obligations", "advice"}} {
		for _, rule := range c.program.rules {
			if rule.Module.Package.Path.Equal(policyPackage) && slices.Contains(names, nameOf(rule)) {
				c.add(rule)
			}
		}
	}
	c.leaveManyNotesToOPA()
}

func (c *compilation) add(rule *ast.Rule) {
	name := nameOf(rule)
	isSet := rule.Head.RuleKind() == ast.MultiValue
	if len(rule.Head.Ref()) > 1 || len(rule.Head.Args) > 0 || isSet == (name == "allow") {
		c.errorf(rule.Location, "%s has the wrong form; write %s", name, heads[name])
		return
	}
	reads, reached := c.readsOf(rule)
	maps.Copy(c.used, reached)
	if rule.Default && isBoolean(rule.Head.Value, false) {
		return
	}
	var data decide.Rule
	switch name {
	case "allow":
		data = c.allowRule(rule)
	case "deny":
		data = c.denyRule(rule)
	default:
		data = c.noteRule(rule)
	}
	data.ReadsInstance = reads.touches("instance") || reads.touches("starter") || reads.touches(instanceIDPath...)
	c.rules.data = append(c.rules.data, data)
	c.rules.reads = append(c.rules.reads, reads)
	c.sources = append(c.sources, rule)
	guards := data.When
	if data.Opaque { // then a comparison may follow an expression that can fail
		guards, _ = c.suppose(&c.actionWork, rule.Body)
	}
	c.rules.actions = appendActions(c.rules.actions, &guards)
	if reads.volatile != "" {
		c.warnOfVolatile(rule, data.When, reads.volatile)
	}
}

// simplify returns the rule's body as data, and leaves its variables in the scope.
func (c *compilation) simplify(rule *ast.Rule, vars scope) decide.Rule {
	s := simplifier{program: c.program, facts: c.rules.facts, work: &c.conditionWork}
	when, whole := s.body(rule.Body, vars)
	return decide.Rule{When: when.holds, Opaque: !whole}
}

// allowRule gives no condition to an allow that can be other than true. Even where its body does not hold, such a
// rule can make OPA go on past the first allow that does, and meet an error. So the memo's key needs all that it reads.
func (c *compilation) allowRule(rule *ast.Rule) decide.Rule {
	data := decide.Rule{When: always, Opaque: true}
	if !rule.Default && rule.Else == nil && isBoolean(rule.Head.Value, true) {
		data = c.simplify(rule, scope{})
	}
	data.Allow = true
	data.Policy.Name = c.policyOf(rule)
	return data
}

func (c *compilation) denyRule(rule *ast.Rule) decide.Rule {
	vars := scope{}
	data := c.simplify(rule, vars)
	data.Policy.Name = c.policyOf(rule)
	message := rule.Head.Key
	if name, isVar := message.Value.(ast.Var); isVar && vars[name] != nil && len(*vars[name]) == 1 {
		message = cmp.Or((*vars[name])[0].constant, message)
	}
	text, isText := message.Value.(ast.String)
	data.Message = string(text)
	data.Opaque = data.Opaque || !isText
	return data
}

func (c *compilation) noteRule(rule *ast.Rule) decide.Rule {
	data := c.simplify(rule, scope{})
	data.Note = &decide.Note{}
	if !ast.IsConstant(rule.Head.Key.Value) {
		data.Opaque = true
		return data
	}
	item, err := ast.JSON(rule.Head.Key.Value)
	if err == nil {
		data.Note, err = readNote(nameOf(rule), item)
	}
	if err != nil {
		c.errorf(rule.Location, "%v", err)
	}
	return data
}

// leaveManyNotesToOPA keeps conditions from giving more notes than a decision may have. Only an evaluation counts them.
func (c *compilation) leaveManyNotesToOPA() {
	counts := map[string]int{}
	for i, rule := range c.sources {
		data := &c.rules.data[i]
		counts[nameOf(rule)]++
		data.Opaque = data.Opaque || data.Note != nil && counts[nameOf(rule)] > maxNotes
	}
}

func (c *compilation) warnOfVolatile(rule *ast.Rule, when decide.Condition, builtin string) {
	requests := "the requests that meet its plain comparisons are"
	if isAlways(when) {
		requests = "every request is"
	}
	why := "cannot be cached because it uses " + builtin
	where := ""
	if builtin == outsideBuiltin {
		why = "calls an outside service"
		where = " on the server, with cached results,"
	}
	c.warnf(rule.Location, `this %s rule %s, so %s evaluated%s each time; a first condition such as input.action.name == "…" narrows that`,
		nameOf(rule), why, requests, where)
}

// appendActions adds the names that a condition compares the action with.
func appendActions(names []string, c *decide.Condition) []string {
	for i := range c.Of {
		names = appendActions(names, &c.Of[i])
	}
	if c.Left.From != decide.ActionName && c.Right.From != decide.ActionName {
		return names
	}
	items, _ := c.Right.Constant["value"].([]any)
	for _, item := range append([]any{c.Left.Constant["value"], c.Right.Constant["value"]}, items...) {
		name, isText := item.(string)
		if isText && name != "" {
			names = append(names, name)
		}
	}
	return names
}
