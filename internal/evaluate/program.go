package evaluate

import (
	"maps"
	"slices"

	"github.com/open-policy-agent/opa/v1/ast"
)

// A program is a project's Rego as OPA has compiled it. Nothing here changes it.
type program struct {
	compiler *ast.Compiler
	// rules are all of them, file by file.
	rules []*ast.Rule
	// replacesFunctions is set if some "with" could change what a built-in does.
	replacesFunctions bool

	// These remember what has been worked out about each rule.
	safeBodies map[*ast.Rule]bool
	aliases    map[*ast.Rule]*aliases
}

// parseModule names the language's version, because stored rules must mean the same under a later OPA.
func parseModule(name, text string) (*ast.Module, error) {
	return ast.ParseModuleWithOpts(name, text, ast.ParserOptions{RegoVersion: ast.RegoV1})
}

func newProgram(modules map[string]*ast.Module) (*program, error) {
	compiler := ast.NewCompiler().SetErrorLimit(0)
	compiler.Compile(modules)
	if compiler.Failed() {
		return nil, compiler.Errors
	}
	p := &program{compiler: compiler, safeBodies: map[*ast.Rule]bool{}, aliases: map[*ast.Rule]*aliases{}}
	for _, name := range slices.Sorted(maps.Keys(modules)) {
		p.rules = append(p.rules, compiler.Modules[name].Rules...)
		ast.WalkWiths(compiler.Modules[name], func(with *ast.With) bool {
			target, _ := with.Target.Value.(ast.Ref)
			p.replacesFunctions = p.replacesFunctions || !target.HasPrefix(ast.InputRootRef) && !target.HasPrefix(ast.DefaultRootRef)
			return false
		})
	}
	return p, nil
}

// rulesFor returns every rule that OPA may evaluate for a reference into data, in whichever file or package.
// Where a head has a variable, as in blocked[name], that is all rules at and below its constant part.
func (p *program) rulesFor(ref ast.Ref) []*ast.Rule {
	return rulesBelow(p.compiler.RuleTree, ref)
}

func rulesBelow(node *ast.TreeNode, rest ast.Ref) (rules []*ast.Rule) {
	if node == nil {
		return nil
	}
	if len(node.Values) > 0 || len(rest) == 0 {
		node.DepthFirst(func(below *ast.TreeNode) bool {
			rules = append(rules, below.Values...)
			return false
		})
		return rules
	}
	_, isText := rest[0].Value.(ast.String)
	if isText || rest[0].Equal(ast.DefaultRootDocument) {
		return rulesBelow(node.Child(rest[0].Value), rest[1:])
	}
	for _, key := range node.Sorted {
		rules = append(rules, rulesBelow(node.Child(key), rest[1:])...)
	}
	return rules
}

// A helper is a rule with a single value, as some reference uses it.
type helper struct {
	definitions []*ast.Rule
	// fallback is the value of its default, or nil.
	fallback *ast.Term
	// rest is the part of the reference that leads into the value.
	rest ast.Ref
}

// plainHelper returns the helper that a reference leads to. It is plain if all rules that bear on the reference
// have the same constant head, give one value, and have neither arguments nor an else.
func (p *program) plainHelper(ref ast.Ref) (h helper, plain bool) {
	rules := p.rulesFor(ref)
	if len(rules) == 0 {
		return h, false
	}
	head := rules[0].Ref()
	_, constantHead := textKeys(head[1:])
	if !constantHead || !ref.HasPrefix(head) {
		return h, false
	}
	h.rest = ref[len(head):]
	for _, rule := range rules {
		switch {
		case !rule.Ref().Equal(head), rule.Head.RuleKind() != ast.SingleValue, len(rule.Head.Args) > 0, rule.Else != nil:
			return h, false
		case !rule.Default:
			h.definitions = append(h.definitions, rule)
		case ast.IsConstant(rule.Head.Value.Value):
			h.fallback = rule.Head.Value
		default:
			return h, false
		}
	}
	return h, true
}

// textKeys returns the constant strings with which the terms begin, and whether those are all of the terms.
func textKeys(terms []*ast.Term) (keys []string, whole bool) {
	for _, term := range terms {
		key, isText := term.Value.(ast.String)
		if !isText {
			return keys, false
		}
		keys = append(keys, string(key))
	}
	return keys, true
}

// keysOfGet reads the second argument of object.get, if it is a constant string or a list of them.
func keysOfGet(term *ast.Term) (keys []string, whole bool) {
	list, isList := term.Value.(*ast.Array)
	if !isList {
		return textKeys([]*ast.Term{term})
	}
	var items []*ast.Term
	list.Foreach(func(item *ast.Term) { items = append(items, item) })
	return textKeys(items)
}

// refOf returns a path as a reference that is relative to some value.
func refOf(path []string) ast.Ref {
	ref := make(ast.Ref, len(path))
	for i, key := range path {
		ref[i] = ast.StringTerm(key)
	}
	return ref
}

// nameOf returns the first part of a rule's head.
func nameOf(rule *ast.Rule) string { return rule.Head.Ref()[0].String() }

func isBoolean(term *ast.Term, b bool) bool {
	return term != nil && term.Value.Compare(ast.Boolean(b)) == 0
}

func hasPrefix(path []string, prefix ...string) bool {
	return len(path) >= len(prefix) && slices.Equal(path[:len(prefix)], prefix)
}

func every[T any](items []T, test func(T) bool) bool {
	return !slices.ContainsFunc(items, func(item T) bool { return !test(item) })
}
