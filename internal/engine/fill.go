package engine

import (
	"encoding/json"
	"math/big"
	"strings"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/cache"
	"github.com/forecheck/forecheck/dependency"
	"github.com/forecheck/forecheck/internal/cluster"
	"github.com/forecheck/forecheck/internal/evaluate"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/workflow"
)

// A filler builds and stores one instance's entries from rows that the library knows already. It never runs
// OPA, so it can work under the engine's lock, which its user holds.
type filler struct {
	*edition
	library  *evaluate.Library
	node     *cluster.Node
	resident *resident
	// missing collects the facts whose rows must be worked out first.
	missing []evaluate.Facts
}

func (e *Engine) filler(r *resident) filler {
	return filler{edition: e.edition.Load(), library: e.library, node: e.node, resident: r}
}

// keyOf returns the entry that answers a relation's successor request. A coming task has no id, and so none.
func keyOf(instance string, relation *dependency.Relation, task *workflow.Task) (_ cache.Key, ok bool) {
	resource := access.Resource{Type: relation.Request.Resource, ID: instance, Instance: instance}
	if resource.Type == access.Task && task != nil {
		resource.ID = task.ID
	}
	key := cache.KeyOf(&resource)
	return key, relation.Source != dependency.ControlFlow && key.Kind != cache.Definition && (key.Kind != cache.Task || task != nil)
}

func (f *filler) process() *process { return f.catalog.byDef[f.resident.Definition] }

// fillDue stores the entries that the relations call for.
func (f *filler) fillDue() {
	var last cache.Key
	objects := false
	for relation, task := range f.process().plan.Due(&f.resident.Instance) {
		if key, ok := keyOf(f.resident.ID, relation, task); ok && key.Kind == cache.Objects {
			objects = true
		} else if ok && key != last {
			last = key
			f.fill(key)
		}
	}
	if objects {
		f.fill(cache.Key{Kind: cache.Objects, Instance: f.resident.ID})
	}
	for _, task := range f.resident.Active {
		if task.Definition == nil { // no relation knows it, but its denials will be asked for
			f.fill(cache.Key{Kind: cache.Task, Instance: f.resident.ID, ID: task.ID})
		}
	}
}

// fillIfDue stores one entry. Those of active tasks are always due.
func (f *filler) fillIfDue(key cache.Key) {
	if key.Kind != cache.Objects {
		f.fill(key)
		return
	}
	for relation, task := range f.process().plan.Due(&f.resident.Instance) {
		if due, ok := keyOf(f.resident.ID, relation, task); ok && due == key {
			f.fill(key)
			return
		}
	}
}

// fill stores an entry, unless it is there, its resource has ended, or a row is missing.
func (f *filler) fill(key cache.Key) {
	if f.memory.Entry(key) != nil {
		return
	}
	lacked := len(f.missing)
	if entry := f.build(key); entry != nil && len(f.missing) == lacked {
		f.memory.Put(entry)
		f.node.Stored(entry)
	}
}

func (f *filler) build(key cache.Key) *decide.Entry {
	if key.Kind == cache.Definition {
		def := f.definition(key.ID)
		if def == nil {
			return nil
		}
		return &decide.Entry{Key: key, Version: f.position, Process: key.ID, Table: f.table(evaluate.DefinitionScene(key.ID, def), nil, nil)}
	}
	r := f.resident
	task := r.Task(key.ID)
	if !r.Live() || key.Kind == cache.Task && (task == nil || task.Status.Ended()) {
		return nil
	}
	key.Instance = r.ID // shares the string
	entry := &decide.Entry{Key: key, Version: max(r.version, f.position), Process: r.Definition.Process}
	switch key.Kind {
	case cache.Process:
		entry.Table = f.table(evaluate.ProcessScene(&r.Instance), &r.Instance, nil)
	case cache.Task:
		entry.Table = f.table(r.taskScene(f.catalog, task.ID, task), &r.Instance, task)
	default:
		entry.Table = f.table(evaluate.UnboundScene(), &r.Instance, nil)
		for _, task := range r.Active {
			entry.Uses = f.appendUses(entry.Uses, task)
		}
	}
	return entry
}

func (f *filler) table(scene evaluate.Scene, in *workflow.Instance, task *workflow.Task) decide.Table {
	table := scene.Table()
	table.Others, table.Facts = f.row(scene.Facts("")), f.rules.Facts(new(evaluate.SettingOf(in, task)))
	for _, subject := range scene.Named() {
		if row := f.row(scene.Facts(subject)); row != table.Others {
			table.Named = append(table.Named, decide.Named{Subject: subject, Row: row})
		}
	}
	return table
}

func (f *filler) appendUses(uses []decide.Use, task *workflow.Task) []decide.Use {
	for _, use := range usesOf(task) {
		object, set := objectOf(&use, f.resident.Variables)
		if !set {
			continue
		}
		scene := f.resident.taskScene(f.catalog, task.ID, task).Using(&use)
		table := scene.Table()
		table.Others = f.row(scene.Facts(task.Owner())) // nobody else gets this far
		table.Facts = f.rules.Facts(new(evaluate.SettingOf(&f.resident.Instance, task)))
		uses = append(uses, decide.Use{Action: use.Action, Resource: use.Resource, Object: object, Table: table})
	}
	return uses
}

func (f *filler) row(facts evaluate.Facts) *decide.Row {
	row := f.library.KnownRow(&facts)
	if row == nil {
		f.missing = append(f.missing, facts)
	}
	return row
}

// objectOf returns the id of the object that a use means, which is empty for any object.
func objectOf(use *workflow.Use, variables access.Properties) (id string, set bool) {
	if use.Variable == "" {
		return "", true
	}
	switch value := variables[use.Variable].(type) {
	case string:
		return value, value != ""
	case json.Number:
		if !strings.ContainsAny(string(value), ".eE-") {
			return string(value), true
		}
		if exact, ok := new(big.Rat).SetString(string(value)); ok && exact.IsInt() {
			return exact.Num().String(), true
		}
	}
	return "", false
}
