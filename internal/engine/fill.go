package engine

import (
	"slices"

	"github.com/forecheck/forecheck/cache"
	"github.com/forecheck/forecheck/dependency"
	"github.com/forecheck/forecheck/internal/evaluate"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/internal/input/wellformed"
	"github.com/forecheck/forecheck/workflow"
)

// fillOrQueue stores the entries that need no evaluation, so that they are there when the change returns, and leaves
// the rest to pre-evaluation.
func (e *Engine) fillOrQueue(todo instanceFills) {
	const most = 32 // entries of one instance; more would hold up the writer
	f := filler{Engine: e, Deployment: e.state.Deployment, instance: todo.instance}
	later := todo.later || len(todo.fills) > most
	if !later {
		f.fill(todo.fills...)
	}
	if later || len(f.missing) > 0 || f.Rules.Memoizes() || f.process(f.instance).worthLookingAhead() {
		e.backlog.add(f.instance.ID())
	}
}

// put stores an entry in this server's memory, and hands it to the cluster node for Redis. The caller holds mu.
func (e *Engine) put(d *Deployment, entry *decide.Entry) {
	d.Memory.Put(entry)
	e.Node.Stored(entry)
}

// A filler builds and stores one instance's entries from rows that the library knows already. It never runs
// OPA, so it can work under the engine's lock, which its user holds.
type filler struct {
	Engine *Engine
	*Deployment
	instance *Instance
	// missing collects the facts whose rows must be worked out first.
	missing []evaluate.Facts
}

// fill stores each entry, unless it is there or one of its rows is missing.
func (f *filler) fill(fills ...dependency.Fill) {
	for _, fill := range fills {
		if f.Memory.Entry(fill.Key) != nil {
			continue
		}
		lacked := len(f.missing)
		entry := f.build(fill)
		if len(f.missing) == lacked {
			f.Engine.put(f.Deployment, entry)
		}
	}
}

// build returns an entry that answers the requests which its relations name, and no others.
func (f *filler) build(fill dependency.Fill) *decide.Entry {
	in, key := f.instance, fill.Key
	entry := &decide.Entry{Key: key, Version: max(in.version, f.Position)}
	if key.Kind == cache.Definition {
		entry.Process = key.ID
		entry.Table = f.table(evaluate.DefinitionScene(key.ID, f.Definition(key.ID)), nil, decide.EveryVerb)
		return entry
	}
	entry.Process = in.Definition().Process
	var verbs decide.VerbSet
	for _, successor := range fill.Successors {
		request := &successor.Relation.Request
		verbs = verbs.With(decide.VerbOf(key.Kind, request.Action))
		if successor.Relation.Source == dependency.Declared {
			target := decide.Target{Action: request.Action, Resource: request.Resource, ID: successor.Object}
			entry.Expected = append(entry.Expected, decide.Expected{Target: target, Roles: request.Subjects.Roles, Users: request.Subjects.Users})
		}
	}
	switch key.Kind {
	case cache.Process:
		entry.Table = f.table(evaluate.ProcessScene(&in.Instance), nil, verbs)
	case cache.Task:
		task := in.Task(key.ID)
		entry.Table = f.table(f.taskScene(in, task.ID, task), task, verbs)
	default:
		// Every permission goes in, whichever relation called for the entry, since relations never change an answer.
		entry.Table = f.table(evaluate.UnboundScene(), nil, verbs)
		for _, task := range in.Active() {
			entry.Permissions = f.appendPermissions(entry.Permissions, task)
		}
	}
	return entry
}

func (f *filler) table(scene evaluate.Scene, task *workflow.Task, verbs decide.VerbSet) decide.Table {
	table := scene.Table()
	table.Others = f.row(scene.Facts(""), verbs)
	setting := evaluate.SettingOf(&f.instance.Instance, task)
	table.Facts, table.FactsIfOpen = f.Rules.Facts(&setting), f.Rules.FactsIfOpen(&setting)
	named := scene.Named()
	spellings := make([]uint32, len(named))
	for i, subject := range named {
		spellings[i] = wellformed.SpellingHash(subject)
	}
	// Someone whose row is everyone's needs none, unless their part could add up with that of another spelling.
	distinct := len(slices.Compact(slices.Sorted(slices.Values(spellings)))) == len(named)
	for i, subject := range named {
		if row := f.row(scene.Facts(subject), verbs); row != table.Others || !distinct {
			table.Named, table.Spellings = append(table.Named, decide.Named{Subject: subject, Row: row}), append(table.Spellings, spellings[i])
		}
	}
	slices.Sort(table.Spellings)
	return table
}

func (f *filler) appendPermissions(all []decide.Permission, task *workflow.Task) []decide.Permission {
	for permission, object := range f.instance.Permissions(task) {
		scene := f.taskScene(f.instance, task.ID, task).Using(permission)
		table := scene.Table()
		table.Others = f.row(scene.Facts(task.Owner()), decide.EveryVerb) // nobody else gets this far
		table.Facts = f.Rules.Facts(new(evaluate.SettingOf(&f.instance.Instance, task)))
		if len(scene.SpeltLike(task.Owner())) > 0 {
			table.Spellings = []uint32{wellformed.SpellingHash(task.Owner())}
		}
		all = append(all, decide.Permission{Target: decide.Target{Action: permission.Action, Resource: permission.Resource, ID: object}, Table: table})
	}
	return all
}

func (f *filler) row(facts evaluate.Facts, verbs decide.VerbSet) *decide.Row {
	row := f.library.KnownRow(&facts, verbs)
	if row == nil {
		f.missing = append(f.missing, facts)
	}
	return row
}

// refill stores an entry that a check has missed, if relations call for it: it was evicted, or is not built yet.
func (e *Engine) refill(key cache.Key) {
	e.mu.RLock()
	defer e.mu.RUnlock()
	f := filler{Engine: e, Deployment: e.state.Deployment, instance: e.state.Instances[key.Instance]}
	switch {
	case f.Memory.Entry(key) != nil:
	case key.Kind == cache.Definition && f.Definition(key.ID) != nil:
		f.instance = newInstance(definitions)
		f.fill(dependency.Fill{Key: key})
	case f.instance != nil && f.instance.Live():
		if due := f.Plan(f.instance).Due(&f.instance.Instance, key); len(due) > 0 {
			f.fill(dependency.Fill{Key: key, Successors: due})
		}
	}
	if len(f.missing) > 0 {
		e.backlog.add(key.Instance)
	}
}
