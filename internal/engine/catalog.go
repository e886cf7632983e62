package engine

import (
	"cmp"
	"maps"
	"reflect"
	"slices"
	"sync/atomic"

	"github.com/forecheck/forecheck/dependency"
	"github.com/forecheck/forecheck/internal/evaluate"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/project/flow"
	"github.com/forecheck/forecheck/workflow"
)

// A catalog has every version of every process that was ever deployed. It is never changed.
type catalog struct {
	versions map[string][]processVersion // oldest first
	byDef    map[*workflow.Definition]*process
	// spanned holds the tasks that some process constrains from outside.
	spanned map[workflow.TaskRef]bool
	// spans is set if some constraint names a task of another instance.
	spans bool
	// across has, for each process, the tasks that a constraint which spans processes names.
	across map[string][]string
	// inQuorum holds the tasks whose completions some quorum counts, and needsActs is set if any constraint reads acts.
	inQuorum  map[workflow.TaskRef]bool
	needsActs bool
	// looksAhead is set if some process does.
	looksAhead bool
	conditions *evaluate.Conditions
	// files is the version that was last deployed from a server's own files.
	files string
}

type processVersion struct {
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
	// flow comes from a model if modelled is set, and otherwise from the tasks' "next".
	flow     *flow.Flow
	modelled bool
	// declaresAcross is set if each instance may add a duty of its own to the others in its family.
	declaresAcross bool
	// hasWhen is set if one of its constraints has a "when".
	hasWhen bool
	// sinceMiss counts the changes to its instances since one needed a row that was not known.
	sinceMiss atomic.Int64
}

// hasFlow reports whether the process has a model's flow, which may be nil.
func (p *process) hasFlow(f *flow.Flow) bool {
	return f == nil && !p.modelled || p.modelled && reflect.DeepEqual(p.flow, f)
}

// worthLookingAhead spares a process whose rows all seem to be known most of the looking ahead.
func (p *process) worthLookingAhead() bool {
	n := p.sinceMiss.Add(1)
	return n <= 256 || n%256 == 0
}

// with returns the catalog after some more projects have been deployed.
func (c *catalog) with(projects []Deployed) catalog {
	next := catalog{
		versions: map[string][]processVersion{}, byDef: map[*workflow.Definition]*process{}, spanned: map[workflow.TaskRef]bool{},
		across: map[string][]string{}, inQuorum: map[workflow.TaskRef]bool{}, needsActs: c.needsActs, spans: c.spans, looksAhead: c.looksAhead, files: c.files,
	}
	maps.Copy(next.inQuorum, c.inQuorum)
	maps.Copy(next.byDef, c.byDef)
	maps.Copy(next.spanned, c.spanned)
	maps.Copy(next.across, c.across)
	for name, versions := range c.versions {
		next.versions[name] = slices.Clone(versions)
	}
	for _, deployed := range projects {
		if !deployed.Origin.Uploaded {
			next.files = deployed.Version()
		}
		for _, p := range deployed.Processes {
			next.add(deployed.Position, p)
		}
	}
	var added []*workflow.Definition
	for def := range next.byDef {
		if c.byDef[def] == nil {
			added, next.needsActs = append(added, def), next.needsActs || evaluate.NeedsActs(def)
		}
	}
	next.conditions = c.conditions.With(added...)
	return next
}

// add moves every instance to the new version, unless that would take one of its tasks away.
func (c *catalog) add(position int64, p *project.Process) {
	versions, version := c.versions[p.Definition.Process], p.Version()
	if len(versions) > 0 && versions[len(versions)-1].version == version && versions[len(versions)-1].hasFlow(p.Flow) {
		return
	}
	made := &process{def: p.Definition, version: version, plan: dependency.NewPlan(p.Definition, p.Relations), flow: p.Flow, modelled: p.Flow != nil}
	if !made.modelled {
		made.flow = flow.Of(made.def)
	}
	c.looksAhead = c.looksAhead || made.def.Lookahead != ""
	for i := range versions {
		if made.def.Covers(versions[i].followed.def) {
			versions[i].followed = made
		}
	}
	c.versions[made.def.Process] = append(versions, processVersion{position, made, made})
	c.byDef[made.def] = made
	for _, constraint := range made.def.Constraints {
		made.hasWhen = made.hasWhen || constraint.When != ""
		if counted := constraint.Tasks[0]; constraint.Kind == workflow.Quorum {
			c.inQuorum[workflow.TaskRef{Process: cmp.Or(counted.Process, made.def.Process), Task: counted.Task}] = true
		}
		if !slices.ContainsFunc(constraint.Named(), func(ref workflow.TaskRef) bool { return ref.Process != "" }) {
			continue
		}
		made.declaresAcross = made.declaresAcross || constraint.Kind == workflow.Bind || evaluate.IsPerDeclarer(constraint)
		c.spans = true
		for i, ref := range constraint.Named() {
			if ref.Process != "" && i < len(constraint.Tasks) && (i > 0 || constraint.Kind != workflow.Quorum) {
				c.spanned[ref] = true
			}
			if of := cmp.Or(ref.Process, made.def.Process); !slices.Contains(c.across[of], ref.Task) {
				c.across[of] = append(slices.Clip(c.across[of]), ref.Task)
			}
		}
	}
}

// talliedAcross returns the names under which a definition's instances keep the tallies that others may read.
func (c *catalog) talliedAcross(def *workflow.Definition) []string {
	if def == nil {
		return nil
	}
	names := slices.Clone(c.across[def.Process])
	for i, name := range names {
		if task := def.Task(name); task != nil {
			names[i] = task.Name
		}
	}
	return names
}

// latest returns the newest version of a process that has been deployed.
func (c *catalog) latest(name string) *process {
	versions := c.versions[name]
	return versions[len(versions)-1].process
}

// isSpanned reports whether another process constrains a task.
func (c *catalog) isSpanned(in *workflow.Instance, task *workflow.Task) bool {
	if len(c.spanned) == 0 || task == nil || task.Definition == nil {
		return false
	}
	return isAmong(c.spanned, in.Definition(), task.Definition)
}

// isInQuorum reports whether some quorum counts the completions of a task.
func (c *catalog) isInQuorum(def *workflow.Definition, task *workflow.TaskDefinition) bool {
	return isAmong(c.inQuorum, def, task)
}

func isAmong(refs map[workflow.TaskRef]bool, def *workflow.Definition, task *workflow.TaskDefinition) bool {
	named := func(name string) bool { return refs[workflow.TaskRef{Process: def.Process, Task: name}] }
	return named(task.Name) || slices.ContainsFunc(task.Aliases, named)
}

// tasks yields those of every version of every process.
func (c *catalog) tasks(yield func(*workflow.TaskDefinition) bool) {
	for def := range c.byDef {
		for _, task := range def.Tasks {
			if !yield(task) {
				return
			}
		}
	}
}

// usedTypes returns the types of business object that some task uses, sorted.
func (c *catalog) usedTypes() (types []string) {
	for task := range c.tasks {
		for _, permission := range task.Uses {
			types = append(types, permission.Resource)
		}
	}
	slices.Sort(types)
	return slices.Compact(types)
}

// userLists returns the users that each task names as candidates.
func (c *catalog) userLists() (lists [][]string) {
	for task := range c.tasks {
		lists = append(lists, task.Candidates.Users)
	}
	return lists
}
