package console

import (
	"cmp"
	"net/url"

	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/server"
	"github.com/forecheck/forecheck/workflow"
)

// maxShown bounds the rows of one instance's events and entries.
const maxShown = 300

// instances lists instances, or shows one. The id may be in the query, since a browser rewrites ids like ".." in a path.
func instances(v *visit) error {
	if id := cmp.Or(v.r.PathValue("id"), v.field("id")); id != "" {
		return instance(v, id)
	}
	query := url.Values{"limit": {"50"}, "search": {v.typed("search")}, "process": {v.typed("process")}, "after": {v.field("after")}}
	if v.field("show") != "running" {
		query.Set("ended", "true")
	}
	found, err := get[engine.Listing](v, "/v1/instances?"+query.Encode())
	return show(v, "instances", found, err)
}

func instance(v *visit, id string) (err error) {
	path := "/v1/instances/" + segment(id)
	var view struct {
		*engine.Instance
		Timeline []workflow.Record
		Entries  []engine.Entry
		Grid     engine.Grid
		Drawing  *drawing
	}
	if view.Instance, err = get[*engine.Instance](v, path); err != nil {
		return err
	}
	events, eventsErr := get[map[string][]workflow.Record](v, path+"/events")
	entries, entriesErr := get[map[string][]engine.Entry](v, path+"/entries")
	p, projectErr := get[*server.Project](v, "/v1/project")
	view.Grid, err = get[engine.Grid](v, path+"/grid?"+url.Values{"search": {v.typed("person")}}.Encode())
	if err = cmp.Or(eventsErr, entriesErr, projectErr, err); err != nil {
		return err
	}
	view.Timeline, view.Entries = last(events["events"]), last(entries["entries"])
	view.Drawing = drawInstance(p, view.Instance)
	return render(v, "instance", view, nil)
}

func last[T any](items []T) []T { return items[max(0, len(items)-maxShown):] }

// drawInstance returns nil if the process is no longer in the project.
func drawInstance(p *server.Project, in *engine.Instance) *drawing {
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
