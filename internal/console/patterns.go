package console

import (
	"maps"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/go-json-experiment/json"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/project/pattern"
	"github.com/forecheck/forecheck/workflow"
)

// A taskChoice is a field in which one of the project's tasks is chosen.
type taskChoice struct {
	Name, Chosen string
	Processes    []*project.Process
}

// Choice returns the field of that name.
func (d *draft) Choice(name string, form url.Values) taskChoice {
	return taskChoice{name, form.Get(name), d.Processes}
}

// Ref returns the value of an option.
func (taskChoice) Ref(process, task string) workflow.TaskRef {
	return workflow.TaskRef{Process: process, Task: task}
}

// add writes a pattern into the files, or creates a file, and returns the file's name. It clears the form's fields for it.
func (v *visit) add(texts pattern.Files, do string) (name string, err error) {
	field := func(name string) string { return v.typed(do + "." + name) }
	task := func(name string) (ref workflow.TaskRef) {
		_ = json.Unmarshal([]byte(field(name)), &ref) // one that names nothing is refused later
		return ref
	}
	switch do {
	case string(workflow.Separate), string(workflow.Bind):
		name, err = texts.Duty(workflow.ConstraintKind(do), task("first"), task("second"))
	case "limit":
		name, err = texts.Limit(pattern.Limit{
			Name: field("name"), Action: field("action"), Resource: field("resource"), Property: field("property"), Most: field("most"), Window: field("window"),
		})
	case "right":
		times, _ := strconv.Atoi(field("times"))
		name, err = texts.Right(pattern.Right{Name: field("name"), Role: field("role"), Task: task("task"), Times: times, Within: field("within"), For: field("for")})
	case "file":
		name, err = field("name"), beginFile(texts, field("name"))
	}
	if err == nil {
		maps.DeleteFunc(v.r.Form, func(key string, _ []string) bool { return strings.HasPrefix(key, do+".") })
	}
	return name, err
}

func beginFile(texts pattern.Files, name string) error {
	if !project.IsSource(name) || project.HasModelExtension(name) || slices.Contains(strings.Split(name, "/"), "..") {
		return access.Invalid.Errorf("name a file of a project, such as policies/limits.rego, processes/leave.yaml or history.yaml")
	}
	texts[name] += ""
	if texts[name] == "" && strings.HasSuffix(name, ".rego") {
		texts[name] = "package policy\n\n"
	}
	return nil
}

// refuseUnadded refuses to deploy while a pattern is filled in but not added, which the user would believe deployed.
func (v *visit) refuseUnadded() error {
	for _, form := range []struct{ title, fields string }{
		{"separation", "separate.first separate.second"}, {"binding", "bind.first bind.second"},
		{"limit", "limit.name limit.action limit.resource limit.most"}, {"earned role", "right.name right.task right.role"},
	} {
		if slices.ContainsFunc(strings.Fields(form.fields), func(field string) bool { return v.typed(field) != "" }) {
			return access.Invalid.Errorf(`nothing was deployed, because the %s is not in the files yet; press "Add the %[1]s", or empty its fields`, form.title)
		}
	}
	return nil
}
