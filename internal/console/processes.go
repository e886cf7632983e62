package console

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/console/diagram"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/server"
	"github.com/forecheck/forecheck/workflow"
)

// A drawing is a picture with the states of an instance's tasks, by their names.
type drawing struct {
	*diagram.Picture
	States map[string]workflow.Status
}

// chosen returns the named process, or else the first. It is nil if the project has none.
func chosen(p *server.Project, name string) (*project.Process, error) {
	for _, process := range p.Processes {
		if name == "" || process.Definition.Process == name {
			return process, nil
		}
	}
	if name != "" {
		return nil, access.NotFound.Errorf("the project has no process %.100q", name)
	}
	return nil, nil
}

func draw(p *server.Project, process *project.Process) *drawing {
	var models [][]byte
	for _, name := range slices.Sorted(maps.Keys(p.Files)) {
		if project.HasModelExtension(name) {
			models = append(models, p.Files[name])
		}
	}
	return &drawing{diagram.Draw(process.Definition, models...), map[string]workflow.Status{}}
}

func processes(v *visit) error {
	p, err := get[*server.Project](v, "/v1/project")
	if err != nil {
		return err
	}
	view := struct {
		All       []*project.Process
		Process   *project.Process
		Drawing   *drawing
		Relations []diagram.Description
	}{All: p.Processes}
	view.Process, err = chosen(p, v.field("name"))
	if view.Process != nil {
		view.Drawing, view.Relations = draw(p, view.Process), diagram.Describe(view.Process)
	}
	return show(v, "processes", view, err)
}

// timing describes a task's hours and deadline.
func timing(task *workflow.TaskDefinition) string {
	var parts []string
	if h := task.Hours; h != nil {
		parts = append(parts, fmt.Sprintf("%02d:%02d to %02d:%02d in %s", h.From/60, h.From%60, h.To/60, h.To%60, h.Zone))
		for _, day := range h.Days {
			parts = append(parts, time.Weekday(day).String()[:3])
		}
	}
	if task.WithinNanos > 0 {
		parts = append(parts, "within "+strings.NewReplacer("h0m0s", "h", "m0s", "m").Replace(time.Duration(task.WithinNanos).String()))
	}
	return strings.Join(parts, ", ")
}
