package condition

import (
	"maps"

	"github.com/open-policy-agent/opa/v1/ast"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/internal/input/packed"
)

// Input returns what the condition reads of a case, and no more, so that cases which it cannot tell apart have the same.
func (c *Condition) Input(about *decide.Case) (ast.Value, error) {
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
		input[string(name)] = c.ReadOf(root, all)
	}
	return ast.InterfaceToValue(input)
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

// ReadOf returns those of a root's values that the condition may read, none of them packed.
func (c *Condition) ReadOf(root decide.Root, all access.Properties) map[string]any {
	some := map[string]any{}
	for _, read := range c.Reads {
		if read.Root == root && read.Key == "" && len(all) > 0 {
			return packed.Plain(all, packed.All)
		}
		if value, found := all[read.Key]; found && read.Root == root {
			some[read.Key] = packed.Open(value)
		}
	}
	return some
}
