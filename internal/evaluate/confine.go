package evaluate

import (
	"maps"
	"slices"
	"strings"

	"github.com/open-policy-agent/opa/v1/ast"
)

// reachesOut reports whether one of OPA's own built-ins can use the network, the files or the environment. Any that
// OPA calls nondeterministic does, unless it is known not to, so that an upgrade opens no way out.
func reachesOut(name string) bool {
	harmless := name == "time.now_ns" || name == "rand.intn" || name == "uuid.rfc4122" || strings.HasPrefix(name, "io.jwt.")
	builtin := ast.BuiltinMap[name]
	return builtin != nil && builtin.Nondeterministic && !harmless && slices.Contains(ast.DefaultBuiltins[:], builtin)
}

// whyBarred says why a tenant may not use a built-in, if it may not.
func whyBarred(name string) string {
	switch {
	case reachesOut(name):
		return "can reach the network or the server's environment"
	case name == "strings.render_template", name == "graph.reachable_paths":
		return "can run for ever on a few bytes, and cannot be stopped"
	}
	return ""
}

// Confine finds where Rego files name a built-in that a tenant may not use, whether in a call or after "with".
// A file that does not parse has no findings, since it cannot be compiled either.
func Confine(files map[string]string) (findings []Finding) {
	for _, name := range slices.Sorted(maps.Keys(files)) {
		module, err := parseModule(name, files[name])
		if err != nil || module == nil {
			continue
		}
		line := 0
		ast.WalkTerms(module, func(term *ast.Term) bool {
			if term.Location != nil {
				line = term.Location.Row
			}
			if ref, isRef := term.Value.(ast.Ref); isRef && whyBarred(ref.String()) != "" {
				findings = append(findings, Finding{File: name, Line: line, Message: "a tenant's rules may not use " + ref.String() + ", which " + whyBarred(ref.String())})
			}
			return false
		})
	}
	return findings
}
