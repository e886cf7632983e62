// Package diagram shows a project's tasks and relations as JSON, as a table, as a Mermaid flowchart and as a picture.
package diagram

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/forecheck/forecheck/dependency"
	"github.com/forecheck/forecheck/internal/input/terminal"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/workflow"
)

// Relations are the tasks and relations of some processes.
type Relations struct {
	Tasks     []Task     `json:"tasks"`
	Relations []Relation `json:"relations"`
	processes []*project.Process
}

// A Task is a task with its candidates and successors.
type Task struct {
	ID      string   `json:"id"`
	Name    string   `json:"name"`
	Roles   []string `json:"roles"`
	Users   []string `json:"users"`
	Next    []string `json:"next"`
	Process string   `json:"process"`
}

// A Relation is a relation of one process.
type Relation struct {
	dependency.Relation
	Process string `json:"process"`
}

// Of lists the tasks and the declared and derived relations of the processes.
func Of(processes ...*project.Process) *Relations {
	r := &Relations{processes: processes}
	for _, p := range processes {
		def := p.Definition
		for _, task := range def.Tasks {
			r.Tasks = append(r.Tasks, Task{task.Name, p.Label(task.Name), task.Candidates.Roles, task.Candidates.Users, task.Next, def.Process})
		}
		for _, relation := range dependency.NewPlan(def, p.Relations).Relations() {
			r.Relations = append(r.Relations, Relation{relation, def.Process})
		}
	}
	return r
}

// Table formats the relations as a text table, naming tasks by their labels.
func (r *Relations) Table() string {
	var out strings.Builder
	for _, p := range r.processes {
		fmt.Fprintf(&out, "Process %s\n\n", terminal.Safe(p.Definition.Process))
		rows := [][]string{{"TASK", "ID", "ROLES", "USERS"}}
		for _, task := range p.Definition.Tasks {
			rows = append(rows, []string{p.Label(task.Name), task.Name, strings.Join(task.Candidates.Roles, ", "), strings.Join(task.Candidates.Users, ", ")})
		}
		writeRows(&out, rows)
		rows = [][]string{{"SOURCE", "TRIGGER", "SUCCESSOR REQUEST", "REVOKED BY (and by the end of the process)"}}
		for _, w := range Describe(p) {
			rows = append(rows, []string{w.Source, w.Trigger, w.Request, w.Revoke})
		}
		writeRows(&out, rows)
	}
	return cmp.Or(strings.TrimSuffix(out.String(), "\n"), "There are no human tasks here.\n")
}

// A Description is a relation in readable text.
type Description struct{ Source, Trigger, Request, Revoke string }

// Describe returns a process's relations. It leaves out that the end of the process revokes them all.
func Describe(p *project.Process) (all []Description) {
	for _, relation := range dependency.NewPlan(p.Definition, p.Relations).Relations() {
		var revoke []string
		for _, t := range relation.Revoke {
			if t.Event != workflow.ProcessCompleted && t.Event != workflow.ProcessCancelled {
				revoke = append(revoke, describeTrigger(p, t, relation.Trigger.Task))
			}
		}
		all = append(all, Description{string(relation.Source), describeTrigger(p, relation.Trigger, ""), describeRequest(p, relation.Request), strings.Join(revoke, ", ")})
	}
	return all
}

func writeRows(out *strings.Builder, rows [][]string) {
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	for _, row := range rows {
		for i := range row {
			row[i] = cmp.Or(terminal.Safe(row[i]), "-")
		}
		fmt.Fprintln(table, strings.Join(row, "\t"))
	}
	_ = table.Flush() // a builder does not fail
	out.WriteString("\n")
}

// describeTrigger leaves out the trigger's task if it is the one that is understood.
func describeTrigger(p *project.Process, t dependency.Trigger, understood string) string {
	if t.Task == "" || t.Task == understood {
		return string(t.Event)
	}
	return string(t.Event) + ":" + p.Label(t.Task)
}

func describeRequest(p *project.Process, r dependency.Request) string {
	who := slices.Concat(r.Subjects.Roles, r.Subjects.Users)
	if r.Subjects.Owner {
		who = append([]string{"owner"}, who...)
	}
	if r.Subjects.Candidates {
		who = append(who, "candidates")
	}
	return cmp.Or(strings.Join(who, ", "), "anyone") + ": " + r.Action + " " + describeResource(p, r)
}

func describeResource(p *project.Process, r dependency.Request) string {
	switch {
	case r.Task != "":
		return p.Label(r.Task)
	case r.Variable != "":
		return r.Resource + " ${" + r.Variable + "}"
	}
	return r.Resource
}
