package project_test

import (
	"testing"

	"github.com/go-json-experiment/json"

	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/workflow"
)

// checkSound holds for any input: what is accepted names only tasks that exist, and survives the store.
func checkSound(t *testing.T, f files) {
	p, problems := project.Load(f.write(t))
	for _, problem := range problems {
		if problem.File == "" || problem.Message == "" {
			t.Fatalf("incomplete problem %+v", problem)
		}
	}
	if problems.Err() != nil {
		return
	}
	for _, process := range p.Processes {
		for _, c := range process.Definition.Constraints {
			for _, ref := range c.Tasks {
				owner := process
				if ref.Process != "" {
					owner = p.Process(ref.Process)
				}
				if ref.Task != workflow.Start && owner.Definition.Task(ref.Task) == nil {
					t.Fatalf("%s names no task", c)
				}
			}
		}
	}
	data, err := json.Marshal(p)
	if err != nil {
		t.Fatal(err)
	}
	var stored project.Project
	if err := json.Unmarshal(data, &stored); err != nil || stored.Version() != p.Version() {
		t.Fatalf("the project does not come back from %s: %v", data, err)
	}
}

func FuzzDefinition(f *testing.F) {
	f.Add(everyKey)
	f.Add("bpmn: {file: m.bpmn, process: loan}\ntasks: {Rate: {users: ann}}\nconstraints: [separate: [Enter request, p/t2]]")
	f.Fuzz(func(t *testing.T, text string) {
		checkSound(t, files{"processes/p.yaml": text, "processes/m.bpmn": loans})
	})
}

func FuzzSubjects(f *testing.F) {
	f.Add("ann: &a {roles: [clerk], properties: {n: 1.50, l: [true, ~, {d: 2026-03-02}]}}\nbot: {<<: *a, type: service}")
	f.Fuzz(func(t *testing.T, text string) { checkSound(t, files{"subjects.yaml": text}) })
}
