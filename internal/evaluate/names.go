package evaluate

import (
	"cmp"
	"maps"
	"slices"

	"github.com/open-policy-agent/opa/v1/ast"

	"github.com/forecheck/forecheck/internal/input/suggest"
)

// lintNames finds the wrong names that Rego takes in silence. In a deny or an obligation, each would drop a constraint.
func (c *compilation) lintNames(modules map[string]*ast.Module) {
	for _, file := range slices.Sorted(maps.Keys(modules)) {
		c.lintPackage(modules[file].Package)
	}
	for _, rule := range c.program.rules {
		if !c.used[rule] {
			c.lintUnused(rule)
			continue
		}
		ast.WalkTerms(rule, func(term *ast.Term) bool {
			if ref, isRef := term.Value.(ast.Ref); isRef {
				c.lintRef(ref, cmp.Or(term.Location, rule.Location))
			}
			return false
		})
	}
}

// lintPackage refuses a package such as policy.deny, which would make data.policy.deny an object of its rules.
func (c *compilation) lintPackage(pkg *ast.Package) {
	keys, _ := textKeys(pkg.Path[1:])
	if len(keys) > 1 && keys[0] == "policy" && heads[keys[1]] != "" {
		c.errorf(pkg.Location, "%s takes the place of the rule %s; give it another name, and in package policy write %s", pkg, keys[1], heads[keys[1]])
	}
}

func (c *compilation) lintUnused(rule *ast.Rule) {
	name := nameOf(rule)
	known := slices.Sorted(maps.Keys(heads))
	near := suggest.Near(name, known)
	if slices.Contains([]string{"edny", "dney", "deyn"}, name) { // a swap is two edits, too many for so short a name
		near = "deny"
	}
	report := c.warnf
	if near == "deny" || near == "obligations" {
		report = c.errorf
	}
	if name != near {
		report(rule.Location, "%s is used by no allow or deny%s", name, suggest.Hint(near, known))
	} else if !rule.Module.Package.Path.Equal(policyPackage) {
		c.errorf(rule.Location, "this %s is in %s, where nothing reads it; a project's rules are package policy", name, rule.Module.Package)
	}
}

func (c *compilation) lintRef(ref ast.Ref, at *ast.Location) {
	if ref.HasPrefix(ast.DefaultRootRef) && len(c.compiler.GetRulesDynamicWithOpts(ref, ast.RulesOptions{IncludeHiddenModules: true})) == 0 {
		c.errorf(at, "%s is not defined by any rule", ref)
	}
	path := inputPath(ref)
	if len(path) == 0 {
		return
	}
	if path[0] == "history" {
		c.rules.history = append(c.rules.history, HistoryRead{File: at.File, Line: at.Row, Path: path[1:]})
	}
	keys, known := inputShape[path[0]]
	if !known {
		c.errorf(at, "input has no %q%s", path[0], suggest.Choices(path[0], slices.Sorted(maps.Keys(inputShape))))
	} else if len(path) > 1 && keys != nil && !slices.Contains(keys, path[1]) {
		c.errorf(at, "input.%s has no %q%s", path[0], path[1], suggest.Choices(path[1], keys))
	}
}
