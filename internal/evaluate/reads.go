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
		ast.WalkRefs(rule, func(ref ast.Ref) bool {
			switch {
			case ref.HasPrefix(ast.InputRootRef):
				r.paths = append(r.paths, inputPath(ref))
			case ref.HasPrefix(ast.DefaultRootRef):
				for _, called := range p.rulesFor(ref) {
					visit(called)
				}
			case isVolatile(ref.String()):
				r.volatile = ref.String()
			}
			return false
		})
	}
	visit(rule)
	slices.SortFunc(r.paths, slices.Compare)
	r.paths = slices.CompactFunc(r.paths, slices.Equal)
	return r, reached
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
