package scenario

import (
	"cmp"
	"errors"
	"fmt"
	"strconv"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/engine/query"
	"github.com/forecheck/forecheck/internal/input/yamlfile"
)

// request reads a request in the short form of scenarios, and also returns it as text for a report.
func (r *reader) request(n yamlfile.Node, fields yamlfile.Fields) (request access.Request, text string) {
	var task, process, definition, instance string
	resource, anyInstance := &request.Resource, false
	request.Subject.Type = access.User
	addNames(fields, map[string]*string{
		"subject": &request.Subject.ID, "subject_type": &request.Subject.Type, "action": &request.Action.Name,
		"task": &task, "process": &process, "definition": &definition, "resource": &resource.Type, "id": &resource.ID,
	})
	for key, target := range map[string]*access.Properties{
		"properties": &request.Action.Properties, "subject_properties": &request.Subject.Properties,
		"resource_properties": &resource.Properties, "context": &request.Context,
	} {
		fields[key] = yamlfile.Into(target, yamlfile.Node.Properties)
	}
	fields["instance"] = func(n yamlfile.Node) {
		anyInstance = n.Absent()
		if !anyInstance {
			instance = n.Name()
		}
	}
	before := len(n.Problems())
	n.Fields(fields, "subject", "action")
	named := 0
	if resource.Type != "" || resource.ID != "" {
		named++
	}
	for kind, id := range map[string]string{access.Task: task, access.Process: process, access.Definition: definition} {
		if id != "" {
			resource.Type, resource.ID, named = kind, id, named+1
		}
	}
	if (named != 1 || resource.Type == "" || resource.ID == "") && len(n.Problems()) == before {
		n.Errorf("name one thing to ask about: task, process or definition, or resource with id")
	}
	if !anyInstance && (resource.IsObject() || resource.Type == access.Task) {
		resource.Instance = cmp.Or(instance, r.instance)
	}
	r.expectations++
	return request, fmt.Sprintf("may %s %s %s %s?", request.Subject.ID, request.Action.Name, resource.Type, resource.ID)
}

func (r *reader) check(n yamlfile.Node, want *expectation) func(*run) error {
	request, text := r.request(n, yamlfile.Fields{})
	verdict := want.verdict(true)
	source := want.choice("source", "cache", "evaluated")
	return func(run *run) error {
		first := verdict
		first.source = source
		decision, _ := run.Engine.Check(run.ctx, &request) // an error shows as the deny's reason
		if err := first.compare(text, decision); err != nil {
			return err
		}
		for _, path := range run.Paths {
			decision, _ := path.Check(run.ctx, &request)
			if err := verdict.compare(text+" ("+path.Name+")", decision); err != nil {
				return err
			}
		}
		return nil
	}
}

func (r *reader) perform(n yamlfile.Node, want *expectation) func(*run) error {
	id := r.nextID()
	request, text := r.request(n, yamlfile.Fields{"perform_id": yamlfile.Into(&id, yamlfile.Node.Name)})
	outcome, refused := want.refusal(text)
	verdict := want.verdict(!refused)
	return func(run *run) error {
		decision, err := run.Perform(run.ctx, id, request)
		if _, isRefusal := errors.AsType[*access.Error](err); refused || isRefusal {
			return outcome(err)
		}
		return verdict.compare(text, decision)
	}
}

func (r *reader) worklist(n yamlfile.Node, want *expectation) func(*run) error {
	request := access.Request{Action: access.Action{Name: "claim"}, Resource: access.Resource{Type: access.Task}}
	fields, current := yamlfile.Fields{}, r.instance
	addNames(fields, map[string]*string{"subject": &request.Subject.ID, "action": &request.Action.Name})
	n.Fields(fields, "subject")
	expected, given := want.take("expect")
	r.expectations++
	if !given {
		want.place.Errorf("this step needs expect, with the list of task ids")
		return nil
	}
	tasks := expected.Names()
	return func(run *run) error {
		found, err := run.Engine.Query.SearchResources(run.ctx, request)
		got := make([]string, len(found))
		for i, task := range found {
			got[i] = task.ID
			if task.Instance != current {
				got[i] = task.Instance + "/" + task.ID
			}
		}
		return cmp.Or(err, sameList(fmt.Sprintf("what may %s %s?", request.Subject.ID, request.Action.Name), tasks, got))
	}
}

// state compares the parts of an instance's state that the step lists.
func (r *reader) state(n yamlfile.Node, _ *expectation) func(*run) error {
	id, want := r.instance, map[string][]string{}
	fields := yamlfile.Fields{"instance": yamlfile.Into(&id, yamlfile.Node.Name)}
	for key := range stateOf(&query.Instance{}, 0) {
		fields[key] = func(n yamlfile.Node) {
			r.expectations++
			want[key] = []string{}
			for _, item := range n.NameNodes() {
				want[key] = append(want[key], item.Text())
			}
		}
	}
	n.Fields(fields)
	return func(run *run) error {
		instance, err := run.Engine.Query.Instance(run.ctx, id)
		if err != nil {
			return err
		}
		entries, err := run.Engine.Query.Entries(run.ctx, id)
		got := stateOf(instance, len(entries))
		for key, values := range want {
			err = cmp.Or(err, sameList(fmt.Sprintf("%s of %s", key, id), values, got[key]))
		}
		return err
	}
}

func stateOf(instance *query.Instance, entries int) map[string][]string {
	state := map[string][]string{
		"status": {string(instance.Status)}, "outdated": {strconv.FormatBool(instance.Outdated)},
		"cached": {strconv.FormatBool(entries > 0)}, "violations": nil, "stranded": nil, "finishable": {"unknown"},
	}
	if instance.Finishable != nil {
		state["finishable"] = []string{strconv.FormatBool(*instance.Finishable)}
	}
	for _, violation := range instance.Violations {
		state["violations"] = append(state["violations"], violation.Code)
	}
	for _, task := range instance.Tasks {
		if task.Stranded {
			state["stranded"] = append(state["stranded"], task.ID)
		}
	}
	return state
}
