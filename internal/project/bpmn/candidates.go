package bpmn

import (
	"iter"
	"strings"
)

type candidates struct {
	users, roles []string
	dynamic      bool
}

func candidatesOf(n *node, resources map[string]string) (candidates, error) {
	var c candidates
	c.readAttributes(n.element)
	for e := range n.all("extensionElements", "assignmentDefinition") {
		c.readAttributes(e)
	}
	c.readDataInputs(n.element)
	for _, e := range n.children {
		// jBPM writes its actors as potential owners, where other engines expect groups.
		switch {
		case e.name == "humanPerformer", e.name == "potentialOwner" && n.process.jbpm:
			c.readPerformer(e, &c.users, resources)
		case e.name == "potentialOwner", e.name == "performer":
			c.readPerformer(e, &c.roles, resources)
		}
	}
	if len(c.users)+len(c.roles) == 0 && !c.dynamic {
		c.add(&c.roles, n.lane.name)
	}
	if len(c.users)+len(c.roles) > MaxCandidates {
		return c, errorAt(n.line, "the task %q has more than %d candidates, which is the limit", n.id, MaxCandidates)
	}
	for _, names := range [][]string{c.users, c.roles} {
		for _, name := range names {
			if len(name) > MaxName {
				return c, errorAt(n.line, "a candidate of the task %q has %d bytes, over the limit of %d", n.id, len(name), MaxName)
			}
		}
	}
	return c, nil
}

// readAttributes reads the form that Camunda 7 and 8, Activiti and Flowable share.
func (c *candidates) readAttributes(e *element) {
	for _, a := range e.attrs {
		switch a.Name.Local {
		case "assignee":
			c.add(&c.users, a.Value)
		case "candidateUsers":
			c.addList(&c.users, a.Value)
		case "candidateGroups":
			c.addList(&c.roles, a.Value)
		}
	}
}

// readDataInputs reads jBPM's form.
func (c *candidates) readDataInputs(task *element) {
	lists := map[string]*[]string{}
	for input := range task.all("ioSpecification", "dataInput") {
		switch input.attr("name") {
		case "GroupId":
			lists[input.attr("id")] = &c.roles
		case "ActorId":
			lists[input.attr("id")] = &c.users
		}
	}
	for association := range task.all("dataInputAssociation") {
		target := association.first("targetRef")
		if target == nil || lists[target.content()] == nil {
			continue
		}
		if variable := association.first("sourceRef"); variable != nil && variable.content() != "" {
			c.dynamic = true
		}
		for from := range association.all("assignment", "from") {
			c.addList(lists[target.content()], from.content())
		}
	}
}

// readPerformer reads the standard's form. A name that is not marked as a user or a group goes to bare.
func (c *candidates) readPerformer(e *element, bare *[]string, resources map[string]string) {
	for ref := range e.all("resourceRef") {
		// A resource that another file defines still overrules the lane.
		name := lookup(resources, ref.content())
		c.dynamic = c.dynamic || name == "" && ref.content() != ""
		c.add(&c.roles, name)
	}
	for assignment := range e.all("resourceAssignmentExpression") {
		for _, expression := range assignment.children {
			if expression.name != "formalExpression" && expression.name != "expression" {
				continue
			}
			for item := range c.items(expression.content()) {
				switch marker, rest, open := strings.Cut(item, "("); {
				case open && strings.HasSuffix(rest, ")") && strings.TrimSpace(marker) == "user":
					c.addList(&c.users, rest[:len(rest)-1])
				case open && strings.HasSuffix(rest, ")") && strings.TrimSpace(marker) == "group":
					c.addList(&c.roles, rest[:len(rest)-1])
				case open && !strings.HasSuffix(marker, " "): // a function, unlike "Sales (EU)"
					c.dynamic = true
				default:
					c.add(bare, item)
				}
			}
		}
	}
}

func (c *candidates) addList(names *[]string, list string) {
	for item := range c.items(list) {
		c.add(names, item)
	}
}

func (c *candidates) add(names *[]string, name string) {
	switch {
	case name == "" || len(*names) > MaxCandidates:
	case isExpression(name):
		c.dynamic = true
	default:
		*names = append(*names, name)
	}
}

// items splits a list at the commas outside brackets. A FEEL expression is not a list.
func (c *candidates) items(list string) iter.Seq[string] {
	return func(yield func(string) bool) {
		if strings.HasPrefix(list, "=") {
			c.dynamic = true
			return
		}
		start, depth := 0, 0
		var quote byte // inside brackets only, since O'Brien is a name
		for i := range len(list) {
			switch b := list[i]; {
			case quote != 0:
				if b == quote && list[i-1] != '\\' {
					quote = 0
				}
			case depth > 0 && (b == '"' || b == '\'') && strings.IndexByte("({[ ,=?:+", list[i-1]) >= 0:
				quote = b
			case b == '{' || b == '(':
				depth++
			case b == '}' || b == ')':
				depth = max(depth-1, 0)
			case b == ',' && depth == 0:
				if !yield(strings.TrimSpace(list[start:i])) {
					return
				}
				start = i + 1
			}
		}
		yield(strings.TrimSpace(list[start:]))
	}
}

// isExpression knows ${…}, #{…}, FEEL's =…, and Flowable's {{…}} and $INITIATOR.
func isExpression(text string) bool {
	return strings.IndexAny(text, "=$") == 0 || strings.Contains(text, "${") || strings.Contains(text, "#{") || strings.Contains(text, "{{")
}
