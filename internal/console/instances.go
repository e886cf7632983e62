package console

import (
	"cmp"
	"net/url"

	"github.com/forecheck/forecheck/internal/query"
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
