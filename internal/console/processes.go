package console

import (
	"cmp"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/console/diagram"
	"github.com/forecheck/forecheck/internal/engine/query"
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
		All             []*project.Process
		Process         *project.Process
		Drawing         *drawing
		Relations       []diagram.Description
		HasRequirements bool
	}{All: p.Processes}
	view.Process, err = chosen(p, v.field("name"))
	if view.Process != nil {
		view.Drawing, view.Relations = draw(p, view.Process), diagram.Describe(view.Process)
		view.HasRequirements = slices.ContainsFunc(view.Process.Definition.Tasks, func(task *workflow.TaskDefinition) bool { return len(task.Require) > 0 })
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

// maxShown bounds the rows of one instance's events and entries.
const maxShown = 300

// instances lists instances, or shows one. The id may be in the query, since a browser rewrites ids like ".." in a path.
func instances(v *visit) error {
	if id := cmp.Or(v.r.PathValue("id"), v.field("id")); id != "" {
		return instance(v, id)
	}
	values := url.Values{"limit": {"50"}, "search": {v.typed("search")}, "process": {v.typed("process")}, "after": {v.field("after")}}
	if v.field("show") != "running" {
		values.Set("ended", "true")
	}
	found, err := get[query.Listing](v, "/v1/instances?"+values.Encode())
	return show(v, "instances", found, err)
}

func instance(v *visit, id string) (err error) {
	path := "/v1/instances/" + segment(id)
	var view struct {
		*query.Instance
		Timeline []workflow.Record
		Entries  []query.CachedDecision
		Grid     query.Grid
		Drawing  *drawing
	}
	if view.Instance, err = get[*query.Instance](v, path); err != nil {
		return err
	}
	events, eventsErr := get[map[string][]workflow.Record](v, path+"/events")
	entries, entriesErr := get[map[string][]query.CachedDecision](v, path+"/entries")
	p, projectErr := get[*server.Project](v, "/v1/project")
	view.Grid, err = get[query.Grid](v, path+"/grid?"+url.Values{"search": {v.typed("person")}}.Encode())
	if err = cmp.Or(eventsErr, entriesErr, projectErr, err); err != nil {
		return err
	}
	view.Timeline, view.Entries = last(events["events"]), last(entries["entries"])
	view.Drawing = drawInstance(p, view.Instance)
	return render(v, "instance", view, nil)
}

func last[T any](items []T) []T { return items[max(0, len(items)-maxShown):] }

// drawInstance returns nil if the process is no longer in the project.
func drawInstance(p *server.Project, in *query.Instance) *drawing {
	process, _ := chosen(p, in.Process)
	if process == nil {
		return nil
	}
	d := draw(p, process)
	for _, task := range in.Tasks {
		if known := d.States[task.Name]; known == "" || known.Ended() {
			d.States[task.Name] = task.Status
		}
	}
	return d
}
