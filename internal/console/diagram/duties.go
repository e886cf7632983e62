package diagram

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/forecheck/forecheck/workflow"
)

// A Duty is a constraint, or a task's requirements, with the tag that marks its tasks.
type Duty struct {
	Tag string
	// Kind is a constraint's, or "require".
	Kind    string
	Meaning string
}

// A Mark is a duty's tag on a shape.
type Mark struct {
	Point
	Duty
	// Waits is set on the task that waits for a quorum, as opposed to the one that makes it.
	Waits bool
}

func (p *Picture) mark(def *workflow.Definition) {
	counts := map[string]int{}
	add := func(kind, meaning string) Duty {
		counts[kind]++
		duty := Duty{fmt.Sprint(strings.ToUpper(kind[:1]), counts[kind]), kind, meaning}
		p.Duties = append(p.Duties, duty)
		return duty
	}
	marks := map[string][]Mark{}
	for _, task := range def.Tasks {
		if n := len(task.Require); n > 0 {
			meaning := "Whoever does " + spoken(task.Title()) + " must meet " + counted(n, "requirement", "requirements")
			marks[task.Name] = []Mark{{Duty: add("require", meaning)}}
		}
	}
	for _, c := range def.Constraints {
		duty := add(string(c.Kind), meaningOf(def, c))
		for i, ref := range c.Tasks {
			if ref.Process == "" || ref.Process == def.Process {
				marks[ref.Task] = append(marks[ref.Task], Mark{Duty: duty, Waits: c.Kind == workflow.Quorum && i == 1})
			}
		}
	}
	for i := range p.Shapes {
		s := &p.Shapes[i]
		own := marks[s.ID]
		if s.Kind == "start" {
			own = marks[workflow.Start]
		}
		across := max(1, int(s.Width/26))
		for n, mark := range own {
			mark.Point = Point{s.X + 14 + float64(n%across)*26, s.Y - 2 - float64(n/across)*26}
			s.Marks = append(s.Marks, mark)
		}
	}
}

// meaningOf says in a sentence or two what a constraint demands.
func meaningOf(def *workflow.Definition, c *workflow.Constraint) string {
	meaning := demandOf(c)
	if c.When != "" {
		meaning += ", if " + c.When
	}
	if c.Reset == nil {
		return meaning
	}
	var causes []string
	for _, ref := range c.Reset.Tasks {
		if task := def.Task(ref.Task); task != nil && ref.Process == "" {
			ref.Task = task.Title()
		}
		causes = append(causes, spoken(ref.String())+" is completed")
	}
	for _, name := range c.Reset.Variables {
		causes = append(causes, spoken(name)+" changes")
	}
	return meaning + ". The count starts anew when " + strings.Join(causes, " or ")
}

func demandOf(c *workflow.Constraint) string {
	names := make([]string, len(c.Tasks))
	for i := range names {
		names[i] = spoken(c.Shown(i).String())
	}
	all := strings.Join(names, " and ")
	switch {
	case c.Kind == workflow.Separate && c.By != "":
		return "People who differ in " + spoken(c.By) + " do " + all
	case c.Kind == workflow.Separate:
		return "Different people do " + all
	case c.Kind == workflow.Bind && c.By != "":
		return "People with the same " + spoken(c.By) + " do " + all
	case c.Kind == workflow.Bind, c.Kind == workflow.AtMost && c.People == 1:
		return "The same person does " + all
	case c.Kind == workflow.AtMost:
		return fmt.Sprintf("At most %d people in all do %s", c.People, all)
	case c.Kind == workflow.Quorum:
		return fmt.Sprintf("Before %s, %s must complete %s%s", names[1], counted(c.People, "person", "different people"), names[0], includingOf(c))
	case c.Times == 1:
		return "Nobody does " + all + " twice"
	}
	return fmt.Sprintf("Nobody does %s more than %d times", all, c.Times)
}

func includingOf(c *workflow.Constraint) string {
	if len(c.Including) == 0 {
		return ""
	}
	var parts []string
	for _, role := range slices.Sorted(maps.Keys(c.Including)) {
		parts = append(parts, fmt.Sprintf("%d with the role %s", c.Including[role], spoken(role)))
	}
	return ", including " + strings.Join(parts, " and ")
}

// spoken returns a name as it stands in a sentence.
func spoken(name string) string {
	switch {
	case name == workflow.Start:
		return "the start"
	case strings.Contains(name, " "):
		return "“" + name + "”"
	}
	return name
}

func counted(n int, one, many string) string {
	if n == 1 {
		return "1 " + one
	}
	return fmt.Sprint(n, " ", many)
}
