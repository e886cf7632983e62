package evaluate

import (
	"cmp"
	"maps"
	"slices"

	"github.com/open-policy-agent/opa/v1/ast"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/evaluate/condition"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/internal/input/packed"
	"github.com/forecheck/forecheck/workflow"
)

// inputShape lists the keys of a rule's input, two levels deep. Under context and history any key may occur.
var inputShape = map[string][]string{
	"subject":  {"id", "type", "roles", "properties"},
	"action":   {"name", "properties"},
	"resource": {"type", "id", "properties"},
	"context":  nil,
	"history":  nil,
	"instance": {"id", "process", "status", "starter", "parent", "variables", "performers"},
	"starter":  {"id", "roles", "properties"},
	"task":     {"id", "name", "status", "owner"},
}

// A Setting is the instance and the task that a project's rules see. It stays good when the instance changes.
type Setting struct {
	// History has the reading of each event set that the rules read.
	History access.Properties
	// Starter is what the directory says of whoever started the instance, or nil.
	Starter *decide.Subject
	// Performers is nil unless the rules read it. See [PerformersOf].
	Performers access.Properties

	id        string
	status    workflow.Status
	start     *workflow.Record
	variables workflow.Variables
	task      *workflow.Task
}

// SettingOf returns the setting of a task in an instance. Either may be nil.
func SettingOf(in *workflow.Instance, task *workflow.Task) Setting {
	if in == nil || in.Start() == nil {
		return Setting{}
	}
	return Setting{id: in.ID(), status: in.Status(), start: in.Start(), variables: in.VariablesNow(), task: task}
}

// PerformersOf returns the sorted ids of the performers of each task that an instance's definition has.
func PerformersOf(in *workflow.Instance) access.Properties {
	all := access.Properties{}
	for _, task := range in.Definition().Tasks {
		ids := []any{}
		if tally := in.Tally(task.Name); tally != nil {
			for _, id := range slices.Sorted(maps.Keys(tally.People)) {
				if tally.People[id].Performs > 0 {
					ids = append(ids, id)
				}
			}
		}
		all[task.Name] = ids
	}
	return all
}

// ReadsStarter reports whether some rule may read input.starter.
func (r *Rules) ReadsStarter() bool { return r.touches("starter") }

// ReadsPerformers reports whether some rule may read input.instance.performers.
func (r *Rules) ReadsPerformers() bool { return r.touches("instance", "performers") }

// ComparesPerformers reports whether [Rules.Facts] depends on them.
func (r *Rules) ComparesPerformers() bool { return r.compares("instance", "performers") }

func (r *Rules) touches(path ...string) bool {
	return slices.ContainsFunc(r.reads, func(read *reads) bool { return read.touches(path...) })
}

// document is JSON on its way to OPA.
type document = map[string]any

func (s *Setting) document() document {
	doc := document{}
	if s.start != nil {
		instance := withoutEmpty(document{
			"id": s.id, "process": s.start.Process, "status": string(s.status), "starter": s.start.Subject,
			"parent": s.start.Parent, "variables": s.variables,
		})
		if s.Performers != nil {
			instance["performers"] = object(s.Performers)
		}
		doc["instance"] = instance
	}
	if s.start != nil && s.start.Subject != "" {
		starter := cmp.Or(s.Starter, &decide.Subject{})
		doc["starter"] = document{"id": s.start.Subject, "roles": listOf(starter.Roles), "properties": object(starter.Properties)}
	}
	if s.task != nil {
		doc["task"] = withoutEmpty(document{"id": s.task.ID, "name": s.task.Name, "status": string(s.task.Status), "owner": s.task.Owner()})
	}
	return doc
}

// Documents returns input.instance and input.starter. Either is nil if there is none.
func (s *Setting) Documents() (instance, starter access.Properties) {
	doc := s.document()
	instance, _ = doc["instance"].(document)
	if instance != nil {
		instance["variables"] = object(s.variables.Map())
	}
	starter, _ = doc["starter"].(document)
	return instance, starter
}

// Case returns what the conditions of duties see of the setting, for someone with a directory entry or nil.
func (s *Setting) Case(id string, entry *decide.Subject) decide.Case {
	return decide.Case{SubjectID: id, Subject: entry, StarterID: s.start.Subject, Starter: s.Starter, Variables: s.variables.Map()}
}

func listOf(names []string) []any {
	list := make([]any, len(names))
	for i, name := range names {
		list[i] = name
	}
	return list
}

func withoutEmpty(doc document) document {
	for key, value := range doc {
		if text, isText := value.(string); isText && text == "" {
			delete(doc, key)
		}
	}
	return doc
}

func object(properties access.Properties) document {
	if properties == nil {
		return document{}
	}
	return properties
}

func subjectInput(subject *access.Subject, standing decide.Standing) document {
	properties := object(subject.Properties)
	switch {
	case standing.Entry == nil || len(standing.Entry.Properties) == 0:
	case len(properties) == 0:
		properties = standing.Entry.Properties
	default:
		properties = maps.Clone(properties)
		maps.Copy(properties, standing.Entry.Properties)
	}
	return document{"id": subject.ID, "type": subject.Type, "roles": listOf(standing.Roles()), "properties": properties}
}

// ruleInput returns the input with its values still packed, and the instance's variables as [workflow.Variables].
func ruleInput(r *access.Request, standing decide.Standing, setting *Setting) document {
	doc := setting.document()
	doc["subject"] = subjectInput(&r.Subject, standing)
	doc["action"] = document{"name": r.Action.Name, "properties": object(r.Action.Properties)}
	doc["resource"] = document{"type": r.Resource.Type, "id": r.Resource.ID, "properties": object(r.Resource.AllProperties())}
	doc["history"] = object(setting.History)
	doc["context"] = object(r.Context)
	return doc
}

// input returns the input for OPA.
func (r *Rules) input(req *access.Request, standing decide.Standing, setting *Setting) (ast.Value, error) {
	doc := ruleInput(req, standing, setting)
	for _, path := range holders {
		above, last := doc, path[len(path)-1]
		if len(path) > 1 {
			above, _ = doc[path[0]].(document)
		}
		if properties, found := above[last]; found {
			above[last] = r.readOf(properties, path)
		}
	}
	return condition.ValueOf(doc)
}

// readOf returns the properties or variables at a path. Of packed or many ones, it takes only what some rule may read.
func (r *Rules) readOf(holder any, path []string) document {
	const many = 32
	all, _ := holder.(document)
	variables, areVariables := holder.(workflow.Variables)
	if areVariables && !variables.Many() {
		all = variables.Map()
	}
	if !variables.Many() && len(all) <= many && !hasPacked(all) {
		return all
	}
	below := map[string][][]string{}
	for _, rule := range r.reads {
		for _, read := range rule.paths {
			switch {
			case hasPrefix(path, read...) && areVariables:
				return variables.Map()
			case hasPrefix(path, read...):
				return all
			case hasPrefix(read, path...):
				name := read[len(path)]
				below[name] = append(below[name], read[len(path)+1:])
			}
		}
	}
	some := document{}
	for name, paths := range below {
		if value, found := valueAt(holder, []string{name}); found {
			some[name] = partOf(value, paths, func(whole any) any { return whole })
		}
	}
	return some
}

func hasPacked(properties document) bool {
	for _, value := range properties {
		if _, isPacked := value.(*packed.Value); isPacked {
			return true
		}
	}
	return false
}

// Facts returns the values from the setting that the rules' conditions compare, for [decide.Table.Facts].
func (r *Rules) Facts(setting *Setting) access.Properties {
	if len(r.facts) == 0 {
		return nil
	}
	doc := setting.document()
	facts := access.Properties{}
	for key, path := range r.facts {
		value, found := valueAt(doc, path)
		if found && len(path) == 1 {
			value = true // of a whole instance or task, conditions ask only whether there is one
		}
		if found {
			facts[key] = compared(value)
		}
	}
	return facts
}

// ComparesVariable reports whether [Rules.Facts] depends on the process variable.
func (r *Rules) ComparesVariable(name string) bool { return r.compares("instance", "variables", name) }

func (r *Rules) compares(prefix ...string) bool {
	for _, path := range r.facts {
		if hasPrefix(path, prefix...) {
			return true
		}
	}
	return false
}

// IfOpen returns the setting as it would be if its task had no owner.
func (s Setting) IfOpen() Setting {
	if s.task != nil && s.task.Status == workflow.Claimed {
		s.task = &workflow.Task{ID: s.task.ID, Name: s.task.Name, Status: workflow.Open}
	}
	return s
}

// Complete adds to a table what the rules' conditions compare in a setting.
func (r *Rules) Complete(table *decide.Table, setting *Setting) {
	table.Facts, table.FactsIfOpen = r.Facts(setting), r.factsIfOpen(setting)
	if r.comparesStarter && setting.start != nil {
		table.Inputs = cmp.Or(table.Inputs, &decide.Inputs{})
		table.Inputs.Starter = setting.start.Subject
	}
}

// factsIfOpen returns [Rules.Facts] for the setting if its task had no owner, or nil if those are the same.
func (r *Rules) factsIfOpen(setting *Setting) access.Properties {
	for _, path := range r.facts {
		if setting.task != nil && setting.task.Owner() != "" && (hasPrefix(path, "task", "owner") || hasPrefix(path, "task", "status")) {
			return r.Facts(new(setting.IfOpen()))
		}
	}
	return nil
}

// Task returns the setting's task, or nil.
func (s *Setting) Task() *workflow.Task { return s.task }
