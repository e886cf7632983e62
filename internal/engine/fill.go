package engine

import (
	"slices"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/cache"
	"github.com/forecheck/forecheck/dependency"
	"github.com/forecheck/forecheck/internal/evaluate"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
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
	if f.pending != nil {
		f.instance.awaitsOPA.Store(true)
		e.unprepared.add(f.instance.ID())
	} else if later || f.lacks() > 0 || f.process(f.instance).worthLookingAhead() {
		e.backlog.add(f.instance.ID())
	}
	if !todo.ofFamily && f.Rules.Memoizes() {
		e.unprepared.add(f.instance.ID())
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
	// pending is what a scene has lacked. Once there is some, no more entries are built.
	pending pending
	// performers is what the rules compare of them, once that is known.
	performers access.Properties
}

// lacks counts what must be worked out before every entry can be built.
func (f *filler) lacks() int { return len(f.missing) + len(f.pending) }

func (f *filler) taskScene(id string, task *workflow.Task) evaluate.Scene {
	return f.Deployment.taskScene(f.instance, id, task, false, &f.pending)
}

// outlook returns nil if the task's process does not look ahead, or if that is pending.
func (f *filler) outlook(task *workflow.Task) *decide.Outlook {
	mode := f.lookaheadOf(f.instance)
	if mode == "" || task.Definition == nil {
		return nil
	}
	foresight := f.Engine.state.Foresight(f.instance)
	outlook := foresight.outlookOf(f.instance.ID(), task, mode)
	if outlook == nil {
		f.pending.add(nil, foresight.lookAhead)
	}
	return outlook
}

// complete adds to a table what the project's rules compare.
func (f *filler) complete(table *decide.Table, task *workflow.Task) {
	setting := evaluate.SettingOf(&f.instance.Instance, task)
	if f.comparesPerformers && f.performers == nil && f.instance.Start() != nil {
		f.performers = evaluate.PerformersOf(&f.instance.Instance)
		if f.readsPrincipals(f.instance) {
			f.actsOf(f.instance, false, &f.pending).AddPrincipals(f.performers, &f.instance.Instance)
		}
	}
	setting.Performers = f.performers
	f.Rules.Complete(table, &setting)
}

// fill stores each entry, unless it is there with its crowd or one of its rows is missing.
func (f *filler) fill(fills ...dependency.Fill) {
	for _, fill := range fills {
		if f.usable(fill.Key) != nil || f.pending != nil {
			continue
		}
		lacked := len(f.missing)
		entry := f.build(fill)
		if entry.Table.Others != nil && len(f.missing) == lacked && f.pending == nil {
			f.Engine.put(f.Deployment, entry)
		}
	}
}

// usable returns an entry, or nil if the memory lacks it or the crowd that it refers to, or if its outlook is outdated.
func (d *Deployment) usable(key cache.Key) *decide.Entry {
	entry := d.Memory.Entry(key)
	if entry != nil && (entry.Table.Sharing != nil && d.Memory.CrowdOf(&entry.Table) == nil || d.Memory.IsOutdated(entry)) {
		return nil
	}
	return entry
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
		outlook := f.outlook(task)
		if f.pending != nil {
			break
		}
		entry.Table = f.table(f.taskScene(task.ID, task), task, verbs)
		if outlook != nil {
			entry.Table.Outlook, entry.Version = outlook, max(entry.Version, outlook.AsOf)
		}
	default:
		// Every permission goes in, whichever relation called for the entry, since relations never change an answer.
		entry.Table = f.table(evaluate.UnboundScene(), nil, verbs)
		for _, task := range in.Active() {
			entry.Permissions = f.appendPermissions(entry.Permissions, task)
		}
	}
	return entry
}

// table returns a table with no rows if one is missing, if it would need a crowd that has no key, or if it would be too large.
func (f *filler) table(scene evaluate.Scene, task *workflow.Task, verbs decide.VerbSet) decide.Table {
	table := scene.Table()
	if f.pending != nil || hasManyValues(&table) {
		return table
	}
	if crowding := scene.Crowding(f.few, &f.instance.Instance); crowding != evaluate.NoCrowd {
		entry := f.crowd(&scene, task, crowding)
		if entry == nil {
			return table
		}
		table.Sharing = &decide.Sharing{Key: entry.Key}
		for _, group := range entry.Crowd.Groups {
			table.Sharing.Rows = append(table.Sharing.Rows, f.row(scene.InCrowd(group[0], f.few), verbs))
		}
	}
	table.Others = f.row(scene.Facts(""), verbs)
	f.complete(&table, task)
	named := scene.Few(f.few)
	listed := make([]decide.Listed[*decide.Row], len(named))
	for i, subject := range named {
		listed[i].Subject, listed[i].Value = subject, f.row(scene.Facts(subject), verbs)
	}
	table.Named = decide.NewRoster(listed)
	// Someone whose row is everyone's needs none, unless it hides a crowd's or their part could add up with that of
	// another spelling.
	if table.Sharing == nil && !table.Named.HasAlike() {
		table.Named = slices.DeleteFunc(table.Named, func(l decide.Listed[*decide.Row]) bool { return l.Value == table.Others })
	}
	return table
}

// maxValues is how many different values a duty with "by" can compare in an entry. Each sibling task's would have them all.
const maxValues = 256

func hasManyValues(table *decide.Table) bool {
	return table.Inputs != nil && slices.ContainsFunc(table.Inputs.Values, func(values []string) bool { return len(values) > maxValues })
}

func (f *filler) appendPermissions(all []decide.Permission, task *workflow.Task) []decide.Permission {
	for permission, object := range f.instance.Permissions(task) {
		scene := f.taskScene(task.ID, task).Using(permission)
		if f.pending != nil {
			break
		}
		table := scene.Table()
		table.Others = f.row(scene.Facts(task.Owner()), decide.EveryVerb) // nobody else gets this far
		f.complete(&table, task)
		if aliases := scene.Aliases(task.Owner()); len(aliases) > 0 { // one is enough to leave the check to the engine
			table.Named = decide.NewRoster([]decide.Listed[*decide.Row]{{Subject: aliases[0], Value: table.Others}})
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

// withFiller calls use under the lock, with a filler for a live instance or for the definitions.
func (e *Engine) withFiller(id string, use func(*filler)) {
	e.mu.RLock()
	defer e.mu.RUnlock()
	f := filler{Engine: e, Deployment: e.state.Deployment, instance: e.state.Instances[id]}
	if id == definitions {
		f.instance = newInstance(definitions)
	} else if f.instance == nil || !f.instance.Live() {
		return
	}
	use(&f)
}

// fillIfDue stores an entry if relations call for it.
func (f *filler) fillIfDue(key cache.Key) {
	switch {
	case f.usable(key) != nil: // finding what is due can take a look at every record
	case key.Kind == cache.Definition && f.Definition(key.ID) != nil:
		f.fill(dependency.Fill{Key: key})
	case f.instance.Live():
		if due := f.Plan(f.instance).Due(&f.instance.Instance, key); len(due) > 0 {
			f.fill(dependency.Fill{Key: key, Successors: due})
		}
	}
}
