package engine

import (
	"maps"
	"slices"
	"sync/atomic"

	"github.com/forecheck/forecheck/dependency"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/workflow"
)

// A catalog has every version of every process that was ever deployed. It is never changed.
type catalog struct {
	versions map[string][]deployment // oldest first
	byDef    map[*workflow.Definition]*process
	// spanned holds the tasks that some process constrains from outside.
	spanned map[workflow.TaskRef]bool
	// files is the version that was last deployed from a server's own files.
	files string
}

type deployment struct {
	position int64
	*process
	// followed is the version that an instance which started under this one follows now.
	followed *process
}

// A process is one version of a definition, indexed.
type process struct {
	def     *workflow.Definition
	version string
	plan    *dependency.Plan
	// constraints lists, for each task, the indexes of the definition's constraints that name it.
	constraints map[string][]int
	// calm counts the changes to its instances since one needed a row that was not known.
	calm atomic.Int64
}

// worthForeseeing spares a process whose rows all seem to be known most of the looking ahead.
func (p *process) worthForeseeing() bool {
	calm := p.calm.Add(1)
	return calm <= 256 || calm%64 == 0
}

func newProcess(p *project.Process, version string) *process {
	made := &process{def: p.Definition, version: version, plan: dependency.NewPlan(p.Definition, p.Relations), constraints: map[string][]int{}}
	for i, constraint := range p.Definition.Constraints {
		for _, ref := range constraint.Tasks {
			if ref.Process == "" || ref.Process == p.Definition.Process { // an instance is in its own family
				made.constraints[ref.Task] = append(made.constraints[ref.Task], i)
			}
		}
	}
	return made
}

// tied reports whether a constraint names both tasks.
func (p *process) tied(a, b string) bool {
	return slices.ContainsFunc(p.constraints[a], func(i int) bool { return slices.Contains(p.constraints[b], i) })
}

// with returns the catalog after the deployments among the changes.
func (c catalog) with(changes []store.Change) catalog {
	next := catalog{map[string][]deployment{}, map[*workflow.Definition]*process{}, map[workflow.TaskRef]bool{}, c.files}
	maps.Copy(next.byDef, c.byDef)
	maps.Copy(next.spanned, c.spanned)
	for name, versions := range c.versions {
		next.versions[name] = slices.Clone(versions)
	}
	for _, change := range changes {
		if change.Project != nil {
			if !projectOf(change).Origin.Uploaded {
				next.files = projectOf(change).Version()
			}
			for _, p := range projectOf(change).Processes {
				next.add(change.Position, p)
			}
		}
	}
	return next
}

// add moves every instance to the new version, unless that would take one of its tasks away.
func (c catalog) add(position int64, p *project.Process) {
	versions, version := c.versions[p.Definition.Process], p.Version()
	if len(versions) > 0 && versions[len(versions)-1].version == version {
		return
	}
	made := newProcess(p, version)
	for i := range versions {
		if made.def.Covers(versions[i].followed.def) {
			versions[i].followed = made
		}
	}
	c.versions[made.def.Process] = append(versions, deployment{position, made, made})
	c.byDef[made.def] = made
	for _, constraint := range made.def.Constraints {
		for _, ref := range constraint.Tasks {
			if ref.Process != "" {
				c.spanned[ref] = true
			}
		}
	}
}

// latest returns the newest version of a process that has been deployed.
func (c catalog) latest(name string) *process {
	versions := c.versions[name]
	return versions[len(versions)-1].process
}

// definition is a [workflow.Catalog]. A start is stored only after its process has been deployed.
func (c catalog) definition(start *workflow.Record) *workflow.Definition {
	versions := c.versions[start.Process]
	at := len(versions) - 1
	for at > 0 && versions[at].position > start.Position {
		at--
	}
	return versions[at].followed.def
}

func (c catalog) isSpanned(in *workflow.Instance, task *workflow.Task) bool {
	if len(c.spanned) == 0 || task == nil || task.Definition == nil {
		return false
	}
	named := func(name string) bool { return c.spanned[workflow.TaskRef{Process: in.Definition.Process, Task: name}] }
	return named(task.Name) || slices.ContainsFunc(task.Definition.Aliases, named)
}
