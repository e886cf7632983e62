package evaluate

import (
	"slices"
	"strings"

	"github.com/open-policy-agent/opa/v1/ast"
)

// reads is what a rule depends on, through every rule and function that it calls. It errs towards too much.
type reads struct {
	// paths are prefixes of everything that it reads in input.
	paths [][]string
	// volatile names a built-in whose result does not follow from the input, if it calls one.
	volatile string
}

// readsOf returns what a rule reads, and the rules that OPA may evaluate for it, itself among them.
func (p *program) readsOf(rule *ast.Rule) (r *reads, reached map[*ast.Rule]bool) {
	r = &reads{}
	reached = map[*ast.Rule]bool{}
	var visit func(*ast.Rule)
	visit = func(rule *ast.Rule) {
		if reached[rule] {
			return
		}
		reached[rule] = true
		gets := p.getsIn(rule)
		ast.WalkRefs(rule, func(ref ast.Ref) bool {
			switch name := ref.String(); {
			case len(gets[name]) > 0: // one of the references that are written like this is that of a get
				r.paths, gets[name] = append(r.paths, gets[name][0]...), gets[name][1:]
			case ref.HasPrefix(ast.InputRootRef):
				r.paths = append(r.paths, inputPath(ref))
			case ref.HasPrefix(ast.DefaultRootRef):
				for _, called := range p.rulesFor(ref) {
					visit(called)
				}
			case isVolatile(name):
				r.volatile = name
			}
			return false
		})
	}
	visit(rule)
	slices.SortFunc(r.paths, slices.Compare)
	r.paths = slices.CompactFunc(r.paths, slices.Equal)
	return r, reached
}

// holders are the objects in the input that have the users' own values. Each is there whenever its first key is.
var holders = [][]string{{"context"}, {"subject", "properties"}, {"action", "properties"}, {"resource", "properties"}, {"instance", "variables"}, {"starter", "properties"}}

// getsIn finds the calls such as object.get(input.context, "ip", ""), which name a whole object and read one value.
// It returns the paths that each depends on, under the reference to the object.
func (p *program) getsIn(rule *ast.Rule) map[string][][][]string {
	if p.replacesFunctions {
		return nil
	}
	uses, bound, gets := map[ast.Var]int{}, map[ast.Var]ast.Ref{}, map[string][][][]string{}
	ast.WalkVars(rule, func(name ast.Var) bool {
		uses[name]++
		return false
	})
	ast.WalkExprs(rule, func(expr *ast.Expr) bool {
		if !expr.IsCall() || len(expr.With) > 0 || len(expr.Operands()) < 2 {
			return false
		}
		// OPA's compiler gives the object to a variable of its own first.
		name, isVar := expr.Operand(0).Value.(ast.Var)
		ref, _ := expr.Operand(1).Value.(ast.Ref)
		switch {
		case !isVar || uses[name] != 2:
		case expr.IsEquality() && !expr.Negated && ref.HasPrefix(ast.InputRootRef):
			bound[name] = ref
		case expr.Operator().Equal(ast.ObjectGet.Ref()) && bound[name] != nil:
			if paths := pathsOfGet(bound[name], expr.Operand(1)); paths != nil {
				gets[bound[name].String()] = append(gets[bound[name].String()], paths)
			}
		}
		return false
	})
	return gets
}

// pathsOfGet returns nil unless a call of object.get stays within one value of a holder.
func pathsOfGet(object ast.Ref, key *ast.Term) [][]string {
	above, constant := textKeys(object[1:])
	keys, _ := keysOfGet(key)
	path := slices.Concat(above, keys)
	for _, holder := range holders {
		if !constant || !hasPrefix(holder, above...) || !hasPrefix(path, holder...) || len(path) == len(holder) {
			continue
		}
		if holder[0] == "instance" { // without an instance there is no default either
			return [][]string{path[:len(holder)+1], {"instance", "process"}}
		}
		if holder[0] == "starter" {
			return [][]string{path[:len(holder)+1], {"instance", "starter"}}
		}
		return [][]string{path[:len(holder)+1]}
	}
	return nil
}

// inputPath returns the constant keys with which a reference into input begins.
func inputPath(ref ast.Ref) []string {
	if !ref.HasPrefix(ast.InputRootRef) {
		return nil
	}
	path, _ := textKeys(ref[1:])
	return path
}

// isVolatile goes by OPA's own flag. Certificate checks read the clock without being flagged.
func isVolatile(name string) bool {
	builtin := ast.BuiltinMap[name]
	return builtin != nil && (builtin.Nondeterministic || strings.HasPrefix(name, "crypto.x509.parse_and_verify"))
}

// touches reports whether anything at, above or below the path is read.
func (r *reads) touches(path ...string) bool {
	return slices.ContainsFunc(r.paths, func(read []string) bool {
		return hasPrefix(read, path...) || hasPrefix(path, read...)
	})
}
