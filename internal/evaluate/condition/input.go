package condition

import (
	"encoding/json"
	"maps"

	"github.com/go-json-experiment/json/jsontext"
	"github.com/open-policy-agent/opa/v1/ast"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/internal/input/packed"
)

// Input returns [Condition.Read] in OPA's form.
func (c *Condition) Input(about *decide.Case) (ast.Value, error) { return ValueOf(c.Read(about)) }

// Read returns what the condition reads of a case, and no more, so that cases which it cannot tell apart have the same.
// Values stay packed.
func (c *Condition) Read(about *decide.Case) map[string]any {
	input := map[string]any{}
	for name, root := range roots {
		all := about.Variables
		switch {
		case !c.ReadsRoot(root), root == decide.OfStarter && about.StarterID == "":
			continue
		case root == decide.OfStarter:
			all = person(about.StarterID, about.Starter)
		case root == decide.OfSubject && about.Subject == nil:
			all = person(about.SubjectID, &decide.Subject{})
		case root == decide.OfSubject:
			all = person(about.SubjectID, about.Subject)
		}
		input[string(name)] = c.readOf(root, all)
	}
	return input
}

// person returns someone as a condition sees them. Without an entry, only the id is known.
func person(id string, entry *decide.Subject) access.Properties {
	all := access.Properties{}
	if entry != nil {
		roles := make([]any, len(entry.Roles))
		for i, role := range entry.Roles {
			roles[i] = role
		}
		maps.Copy(all, entry.Properties)
		all["roles"] = roles
	}
	all["id"] = id
	return all
}

// readOf returns those of a root's values that the condition may read.
func (c *Condition) readOf(root decide.Root, all access.Properties) map[string]any {
	some := map[string]any{}
	for _, read := range c.Reads {
		if read.Root == root && read.Key == "" && len(all) > 0 {
			return all
		}
		if value, found := all[read.Key]; found && read.Root == root {
			some[read.Key] = value
		}
	}
	return some
}

// ValueOf returns an input in OPA's form. A packed value in its objects is converted straight from its text, and
// evaluations that run at once share the result.
func ValueOf(input map[string]any) (ast.Value, error) {
	members := make([][2]*ast.Term, 0, len(input))
	for name, member := range input {
		term, err := convert(member)
		if err != nil {
			return nil, err
		}
		members = append(members, ast.Item(ast.InternedTerm(name), term))
	}
	return ast.NewObject(members...), nil
}

func convert(member any) (_ *ast.Term, err error) {
	var value ast.Value
	switch v := member.(type) {
	case *packed.Value:
		return packed.Convert(v, readTerm)
	case map[string]any:
		value, err = ValueOf(v)
	default:
		value, err = ast.InterfaceToValue(v)
	}
	return ast.NewTerm(value), err
}

func readTerm(dec *jsontext.Decoder) (*ast.Term, error) {
	token, err := dec.ReadToken()
	if err != nil {
		return nil, err
	}
	kind := token.Kind()
	switch kind {
	case '"':
		return ast.InternedTerm(token.String()), nil
	case '0':
		return convert(json.Number(token.String()))
	case 't', 'f':
		return ast.InternedTerm(token.Bool()), nil
	case 'n':
		return ast.NullTerm(), nil
	}
	var items []*ast.Term
	var members [][2]*ast.Term
	for next := dec.PeekKind(); next != ']' && next != '}'; next = dec.PeekKind() {
		item, err := readTerm(dec)
		if err != nil {
			return nil, err
		}
		if kind == '[' {
			items = append(items, item)
			continue
		}
		value, err := readTerm(dec)
		if err != nil {
			return nil, err
		}
		members = append(members, ast.Item(item, value))
	}
	_, err = dec.ReadToken()
	if kind == '[' {
		return ast.ArrayTerm(items...), err
	}
	return ast.ObjectTerm(members...), err
}
