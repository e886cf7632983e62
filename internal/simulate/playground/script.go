package playground

import (
	"cmp"
	"slices"
	"strings"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/input/yamlfile"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/workflow"
)

// A script is the text of a scenario file that is being written.
type script struct {
	strings.Builder
	err error
}

func line[T any](s *script, start string, value T) {
	text, err := yamlfile.OneLine(value)
	s.err = cmp.Or(s.err, err)
	s.WriteString(start + text + "\n")
}

func write[T any](s *script, step string, value T) { line(s, "  - "+step+": ", value) }

func (s *script) begin(name string, people map[string]project.Subject) {
	line(s, "name: ", name)
	s.WriteString("steps:\n")
	if len(people) > 0 {
		write(s, "subjects", people)
	}
}

func (s *script) event(e workflow.Event) {
	step := struct {
		Instance  string            `json:"instance,omitempty"`
		Process   string            `json:"process,omitempty"`
		Subject   string            `json:"subject,omitempty"`
		Variables access.Properties `json:"variables,omitempty"`
		Task      string            `json:"task,omitempty"`
		TaskID    string            `json:"task_id,omitempty"`
	}{Process: e.Process, Subject: e.Subject, Variables: e.Variables, Task: e.Task}
	if e.Type == workflow.ProcessStarted {
		step.Instance = e.Instance
	} else if e.TaskID != e.Task {
		step.TaskID = e.TaskID
	}
	write(s, string(e.Type), step)
}

func (s *script) request(how string, r access.Request, decision access.Decision) {
	step := struct {
		Subject            string            `json:"subject"`
		SubjectType        string            `json:"subject_type,omitempty"`
		Action             string            `json:"action"`
		Task               string            `json:"task,omitempty"`
		Process            string            `json:"process,omitempty"`
		Definition         string            `json:"definition,omitempty"`
		Resource           string            `json:"resource,omitempty"`
		ID                 string            `json:"id,omitempty"`
		Instance           **string          `json:"instance,omitzero"` // null names none
		Properties         access.Properties `json:"properties,omitempty"`
		SubjectProperties  access.Properties `json:"subject_properties,omitempty"`
		ResourceProperties access.Properties `json:"resource_properties,omitempty"`
		Context            access.Properties `json:"context,omitempty"`
	}{
		Subject: r.Subject.ID, Action: r.Action.Name, Properties: r.Action.Properties,
		SubjectProperties: r.Subject.Properties, ResourceProperties: r.Resource.Properties, Context: r.Context,
	}
	if r.Subject.Type != access.User {
		step.SubjectType = r.Subject.Type
	}
	if short := (map[string]*string{access.Task: &step.Task, access.Process: &step.Process, access.Definition: &step.Definition})[r.Resource.Type]; short != nil {
		*short = r.Resource.ID
	} else {
		step.Resource, step.ID = r.Resource.Type, r.Resource.ID
	}
	switch instance := r.Resource.Instance; {
	case instance == Instance || step.Process+step.Definition != "":
	case instance == "":
		step.Instance = new(*string)
	default:
		step.Instance = new(&instance)
	}
	write(s, how, step)
	if decision.Permit {
		line(s, "    expect: ", "permit")
		if decision.For() != "" {
			line(s, "    for: ", decision.For())
		}
		return
	}
	var codes []string
	for _, reason := range decision.Reasons() {
		codes = append(codes, reason.Code)
	}
	line(s, "    expect: ", "deny")
	line(s, "    reasons: ", slices.Compact(slices.Sorted(slices.Values(codes))))
}
