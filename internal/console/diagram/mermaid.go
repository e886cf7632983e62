package diagram

import (
	"fmt"
	"strings"
	"unicode"

	"github.com/forecheck/forecheck/dependency"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/workflow"
)

// Mermaid draws the tasks, the control flow between them, the business objects that they use, the declared
// relations and the duties. Life-cycle relations are the same for every task, so they are left out.
func (r *Relations) Mermaid() string {
	var out strings.Builder
	out.WriteString("flowchart LR\n")
	for i, p := range r.processes {
		c := chart{out: &out, process: p, prefix: fmt.Sprintf("p%d", i), ids: map[[2]string]string{}, drawn: map[string]bool{}}
		fmt.Fprintf(&out, "  subgraph %s [%s]\n", c.prefix, quote(p.Definition.Process))
		for _, task := range p.Definition.Tasks {
			c.task(task.Name)
		}
		for _, relation := range dependency.NewPlan(p.Definition, p.Relations).Relations() {
			c.relation(relation)
		}
		for _, task := range p.Definition.Tasks {
			c.requirements(task)
		}
		for _, constraint := range p.Definition.Constraints {
			c.constraint(constraint)
		}
		out.WriteString("  end\n")
	}
	return out.String()
}

type chart struct {
	out     *strings.Builder
	process *project.Process
	prefix  string
	ids     map[[2]string]string
	drawn   map[string]bool
}

// node returns the id of a node, and draws it the first time. Ids are made up, so no name is ever syntax.
func (c *chart) node(shape, key, label string) string {
	id, known := c.ids[[2]string{shape, key}]
	if !known {
		id = fmt.Sprintf("%sn%d", c.prefix, len(c.ids))
		c.ids[[2]string{shape, key}] = id
		fmt.Fprintf(c.out, "    %s"+shape+"\n", id, quote(label))
	}
	return id
}

func (c *chart) task(name string) string {
	if name == "" || name == workflow.Start {
		return c.node("((%s))", "", "start")
	}
	return c.node("(%s)", name, c.process.Label(name))
}

func (c *chart) edge(from, arrow, label, to string) {
	if label != "" {
		arrow += "|" + quote(label) + "|"
	}
	if line := fmt.Sprintf("    %s %s %s\n", from, arrow, to); !c.drawn[line] {
		c.drawn[line] = true
		c.out.WriteString(line)
	}
}

func (c *chart) relation(r dependency.Relation) {
	object := describeResource(c.process, r.Request)
	switch r.Source {
	case dependency.ControlFlow:
		c.edge(c.task(r.Trigger.Task), "-->", "", c.task(r.Request.Task))
	case dependency.Uses:
		c.edge(c.task(r.Trigger.Task), "-.->", r.Request.Action, c.node("[(%s)]", object, object))
	case dependency.Declared:
		c.edge(c.task(r.Trigger.Task), "==>", string(r.Trigger.Event)+", "+describeRequest(c.process, r.Request), c.node("[(%s)]", object, object))
	}
}

func (c *chart) requirements(task *workflow.TaskDefinition) {
	for _, requirement := range task.Require {
		label := "require " + strings.Join(requirement.Any, " or ")
		c.edge(c.node("{{%s}}", label, label), "-.-", "", c.task(task.Name))
	}
}

func (c *chart) constraint(constraint *workflow.Constraint) {
	duty := c.node("{{%s}}", fmt.Sprint(constraint, constraint.Reset), labelOf(constraint))
	if constraint.Kind == workflow.Quorum {
		c.edge(c.task(constraint.Tasks[0].String()), "-.->", "counts", duty)
		c.edge(duty, "-.->", "before", c.task(constraint.Tasks[1].String()))
	} else {
		for _, ref := range constraint.Tasks {
			c.edge(duty, "-.-", "", c.task(ref.String()))
		}
	}
	for _, ref := range constraint.Named()[len(constraint.Tasks):] {
		c.edge(c.task(ref.String()), "-.->", "resets", duty)
	}
}

func labelOf(c *workflow.Constraint) string {
	label := string(c.Kind)
	switch c.Kind {
	case workflow.Limit:
		label = fmt.Sprintf("at most %d each", c.Times)
	case workflow.AtMost:
		label = "at most " + counted(c.People, "person", "people")
	case workflow.Quorum:
		label = fmt.Sprintf("quorum of %d%s", c.People, includingOf(c))
	}
	if c.By != "" {
		label += " by " + c.By
	}
	if c.When != "" {
		label += ", if " + c.When
	}
	if c.Reset != nil && len(c.Reset.Variables) > 0 {
		label += ", reset by " + strings.Join(c.Reset.Variables, " or ")
	}
	return label
}

// quote writes all but plain characters as entities, so that text stays text.
func quote(text string) string {
	var out strings.Builder
	for _, r := range text {
		if unicode.IsLetter(r) || unicode.IsDigit(r) || strings.ContainsRune(" .,-/?", r) {
			out.WriteRune(r)
		} else {
			fmt.Fprintf(&out, "#%d;", r)
		}
	}
	return `"` + out.String() + `"`
}
