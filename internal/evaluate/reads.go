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
	visited  map[*ast.Rule]bool
}

func readsOf(compiler *ast.Compiler, rule *ast.Rule) *reads {
	r := &reads{visited: map[*ast.Rule]bool{}}
	r.visit(compiler, rule)
	slices.SortFunc(r.paths, slices.Compare)
	r.paths = slices.CompactFunc(r.paths, slices.Equal)
	return r
}

func (r *reads) visit(compiler *ast.Compiler, rule *ast.Rule) {
	if r.visited[rule] {
		return
	}
	r.visited[rule] = true
	ast.WalkRefs(rule, func(ref ast.Ref) bool {
		switch {
		case ref.HasPrefix(ast.InputRootRef):
			path, _ := inputPath(ref)
			r.paths = append(r.paths, path)
		case ref.HasPrefix(ast.DefaultRootRef):
			for _, called := range compiler.GetRulesDynamicWithOpts(ref, ast.RulesOptions{}) {
				r.visit(compiler, called)
			}
		case isVolatile(ref.String()):
			r.volatile = ref.String()
		}
		return false
	})
}

// isVolatile goes by OPA's own flag. Certificate checks read the clock without being flagged.
func isVolatile(name string) bool {
	builtin := ast.BuiltinMap[name]
	return builtin != nil && (builtin.Nondeterministic || strings.HasPrefix(name, "crypto.x509.parse_and_verify"))
}

// touches reports whether anything at, above or below the path is read.
func (r *reads) touches(path ...string) bool {
	return slices.ContainsFunc(r.paths, func(read []string) bool {
		n := min(len(read), len(path))
		return slices.Equal(read[:n], path[:n])
	})
}
