package evaluate

import (
	"maps"
	"slices"

	"github.com/open-policy-agent/opa/v1/ast"

	"github.com/forecheck/forecheck/access"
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
	"instance": {"id", "process", "status", "starter", "parent", "variables"},
	"task":     {"id", "name", "status", "owner"},
}

// A Setting is the instance and the task that a project's rules see. It stays good when the instance changes.
type Setting struct {
	// History has the reading of each event set that the rules read.
	History access.Properties

	id        string
	status    workflow.Status
	start     *workflow.Record
	variables access.Properties
	task      *workflow.Task
}

// SettingOf returns the setting of a task in an instance. Either may be nil.
func SettingOf(in *workflow.Instance, task *workflow.Task) Setting {
	if in == nil || in.Start() == nil {
		return Setting{}
	}
	return Setting{id: in.ID(), status: in.Status(), start: in.Start(), variables: in.Variables(), task: task}
}

// document is JSON on its way to OPA.
type document = map[string]any

func (s *Setting) document() document {
	doc := document{}
	if s.start != nil {
		doc["instance"] = withoutEmpty(document{
			"id": s.id, "process": s.start.Process, "status": string(s.status), "starter": s.start.Subject,
			"parent": s.start.Parent, "variables": object(s.variables),
		})
	}
	if s.task != nil {
		doc["task"] = withoutEmpty(document{"id": s.task.ID, "name": s.task.Name, "status": string(s.task.Status), "owner": s.task.Owner()})
	}
	return doc
}

// Instance returns input.instance, or nil if there is none.
func (s *Setting) Instance() access.Properties {
	instance, _ := s.document()["instance"].(document)
	return instance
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

func ruleInput(r *access.Request, standing decide.Standing, setting *Setting) document {
	properties := object(r.Subject.Properties)
	if standing.Entry != nil && len(standing.Entry.Properties) > 0 {
		properties = maps.Clone(properties)
		maps.Copy(properties, standing.Entry.Properties)
	}
	roles := make([]any, len(standing.Roles()))
	for i, role := range standing.Roles() {
		roles[i] = role
	}
	doc := setting.document()
	doc["subject"] = document{"id": r.Subject.ID, "type": r.Subject.Type, "roles": roles, "properties": properties}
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
		if properties, found := above[last].(document); found {
			above[last] = r.readOf(properties, slices.Clip(path))
		}
	}
	return ast.InterfaceToValue(doc)
}

// readOf returns the properties at a path with none of them packed. Of packed or many ones, it takes only those that
// some rule may read.
func (r *Rules) readOf(properties document, path []string) document {
	const many = 32
	if len(properties) <= many {
		return packed.Plain(properties, func(name string) bool {
			return slices.ContainsFunc(r.reads, func(read *reads) bool { return read.touches(append(path, name)...) })
		})
	}
	some := document{}
	for _, rule := range r.reads {
		for _, read := range rule.paths {
			if hasPrefix(path, read...) {
				return packed.Plain(properties, packed.All)
			}
			if !hasPrefix(read, path...) {
				continue
			}
			if value, found := properties[read[len(path)]]; found {
				some[read[len(path)]] = packed.Open(value)
			}
		}
	}
	return some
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
			facts[key] = value
		}
	}
	return facts
}

func valueAt(doc document, path []string) (value any, found bool) {
	for _, key := range path {
		value, found = doc[key]
		if !found {
			return nil, false
		}
		value = packed.Open(value)
		doc, _ = value.(document)
		if properties, isProperties := value.(access.Properties); isProperties {
			doc = properties
		}
	}
	return value, found
}

// ComparesVariable reports whether [Rules.Facts] depends on the process variable.
func (r *Rules) ComparesVariable(name string) bool {
	for _, path := range r.facts {
		if hasPrefix(path, "instance", "variables", name) {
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

// FactsIfOpen returns [Rules.Facts] for the setting if its task had no owner, or nil if those are the same.
func (r *Rules) FactsIfOpen(setting *Setting) access.Properties {
	for _, path := range r.facts {
		if setting.task != nil && setting.task.Owner() != "" && (hasPrefix(path, "task", "owner") || hasPrefix(path, "task", "status")) {
			return r.Facts(new(setting.IfOpen()))
		}
	}
	return nil
}

// Task returns the setting's task, or nil.
func (s *Setting) Task() *workflow.Task { return s.task }
