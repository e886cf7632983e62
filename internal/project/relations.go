package project

import (
	"slices"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/cache"
	"github.com/forecheck/forecheck/dependency"
	"github.com/forecheck/forecheck/internal/input/suggest"
	"github.com/forecheck/forecheck/internal/input/wellformed"
	"github.com/forecheck/forecheck/internal/input/yamlfile"
	"github.com/forecheck/forecheck/workflow"
)

func (d *draft) readRelations() {
	for item := range d.relations.Items() {
		relation := dependency.Relation{Source: dependency.Declared}
		item.Fields(yamlfile.Fields{
			"trigger": yamlfile.Into(&relation.Trigger, d.readTrigger),
			"request": yamlfile.Into(&relation.Request, readRequest),
			"revoke": func(n yamlfile.Node) {
				for _, trigger := range n.NameNodes() {
					relation.Revoke = append(relation.Revoke, d.readTrigger(trigger))
				}
			},
		}, "trigger", "request")
		for _, end := range []dependency.Trigger{{Event: workflow.ProcessCompleted}, {Event: workflow.ProcessCancelled}} {
			if !slices.Contains(relation.Revoke, end) {
				relation.Revoke = append(relation.Revoke, end)
			}
		}
		d.process.Relations = append(d.process.Relations, relation)
	}
}

func (d *draft) readTrigger(n yamlfile.Node) (trigger dependency.Trigger) {
	if n.IsMap() {
		n.Errorf("write a trigger with no space after its colon, as in task.completed:approve")
		return trigger
	}
	if err := trigger.UnmarshalText([]byte(n.Text())); err != nil {
		types := wellformed.EventTypeNames()
		if slices.Contains(types, string(trigger.Event)) {
			types = nil
		}
		n.Errorf("%v%s", err, suggest.Choices(string(trigger.Event), types))
	} else if task := d.task(n, trigger.Task); task != nil {
		trigger.Task = task.Name
	}
	return trigger
}

func readRequest(n yamlfile.Node) (r dependency.Request) {
	n.Fields(yamlfile.Fields{
		"subjects": func(n yamlfile.Node) {
			n.Fields(yamlfile.Fields{
				"roles": yamlfile.Into(&r.Subjects.Roles, yamlfile.Node.Names),
				"users": yamlfile.Into(&r.Subjects.Users, yamlfile.Node.Names),
			})
		},
		"action":   yamlfile.Into(&r.Action, yamlfile.Node.Name),
		"resource": yamlfile.Into(&r.Resource, yamlfile.Node.Name),
		"id":       yamlfile.Into(&r.Variable, yamlfile.Node.Name),
	}, "action", "resource")
	if resource := (access.Resource{Type: r.Resource}); cache.KeyOf(&resource).Kind != cache.Objects {
		n.Warnf("every request about a %s that can be permitted is worked out ahead already, so this relation adds nothing", r.Resource)
	}
	return r
}
