package diagram_test

import (
	"bytes"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/forecheck/forecheck/internal/console/diagram"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/testing/testenv"
	"github.com/forecheck/forecheck/workflow"
)

func tasksOf(p *diagram.Picture) map[string]diagram.Shape {
	tasks := map[string]diagram.Shape{}
	for _, s := range p.Shapes {
		if s.Kind == "task" {
			tasks[s.ID] = s
		}
	}
	return tasks
}

func load(t *testing.T, path string) (*project.Project, []byte) {
	model, err := os.ReadFile(path)
	testenv.Must(t, err)
	p, _ := project.LoadModel(path)
	return p, model
}

func TestAModelKeepsItsLayoutAndGetsItsDuties(t *testing.T) {
	p, model := load(t, "testdata/leave.bpmn")
	def := p.Processes[0].Definition
	def.Constraints = []*workflow.Constraint{{Kind: workflow.Separate, Tasks: []workflow.TaskRef{{Task: workflow.Start}, {Task: "decide"}}}}
	picture := diagram.Draw(def, []byte("<broken"), model)
	var marked []string
	for _, s := range picture.Shapes {
		for _, m := range s.Marks {
			marked = append(marked, s.Kind+" "+s.ID+" "+m.Tag)
		}
	}
	if !slices.Equal(marked, []string{"task decide S1", "start  S1"}) || picture.Duties[0].Meaning != "Different people do the start and decide" {
		t.Errorf("the marks are %q for %v", marked, picture.Duties)
	}
	if got := tasksOf(picture)["amend"].Box; got != (diagram.Box{X: 430, Y: 270, Width: 110, Height: 80}) || len(picture.Lines) != 6 {
		t.Errorf("amend is at %v, among %d lines", got, len(picture.Lines))
	}
}

func TestEveryPublicModelIsDrawnBothWays(t *testing.T) {
	paths, _ := filepath.Glob("../../../../shared/data/bpmn/*/*.bpmn*")
	if len(paths) == 0 {
		t.Skip("the public models in ../shared/data are absent")
	}
	for _, path := range paths {
		p, model := load(t, path)
		for _, process := range p.Processes {
			def := process.Definition
			byFlow, byModel := diagram.Draw(def), diagram.Draw(def, model)
			places := map[diagram.Box]bool{}
			for _, s := range tasksOf(byFlow) {
				places[s.Box] = true
			}
			if len(places) != len(def.Tasks) {
				t.Errorf("%s: %d tasks have %d places", path, len(def.Tasks), len(places))
			}
			for _, task := range def.Tasks {
				if _, drawn := tasksOf(byModel)[task.Name]; !drawn && bytes.Contains(model, []byte(`bpmnElement="`+task.Name+`"`)) {
					t.Errorf("%s: %s is not drawn", path, task.Name)
				}
			}
			for _, frame := range []*diagram.Picture{byFlow, byModel} {
				for _, s := range frame.Shapes {
					if s.X < frame.X || s.Y < frame.Y || s.X+s.Width > frame.X+frame.Width || s.Y+s.Height > frame.Y+frame.Height {
						t.Errorf("%s: %v is outside %v", path, s.Box, frame.Box)
					}
				}
			}
		}
	}
}
