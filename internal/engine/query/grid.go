package query

import (
	"context"
	"iter"
	"slices"
	"strings"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/workflow"
)

// The bounds of a grid.
const gridPeople, gridTasks = 30, 20

// A Grid says who may do which of an instance's active tasks.
type Grid struct {
	Tasks  []GridTask `json:"tasks"`
	People []GridRow  `json:"people"`
	// Partial is set if there are more people or tasks.
	Partial bool `json:"partial,omitzero"`
}

// A GridTask is asked about with claim while it is open, and with complete once it has an owner.
type GridTask struct {
	ID     string `json:"id"`
	Title  string `json:"title"`
	Owner  string `json:"owner,omitempty"`
	Action string `json:"action"`
}

// A GridRow has one person's decision for each task.
type GridRow struct {
	ID        string   `json:"id"`
	Type      string   `json:"type"`
	Roles     []string `json:"roles"`
	Decisions []Answer `json:"decisions"`
}

// An Answer is a decision with all that explains it.
type Answer struct {
	Outcome access.Outcome  `json:"outcome"`
	Reasons []access.Reason `json:"reasons,omitempty"`
	Source  string          `json:"source"`
	Notes   access.Notes    `json:"notes,omitzero"`
	// For is whom the subject of a permit stands in for.
	For string `json:"for,omitempty"`
}

// AnswerOf spells a decision out.
func AnswerOf(d access.Decision) Answer {
	return Answer{d.Outcome(), d.Reasons(), d.Source(), d.Notes(), d.For()}
}

// Grid checks the people whose ids contain a text: first those who took part, then candidates, then others.
func (q Queries) Grid(ctx context.Context, instance, search string) (grid Grid, _ error) {
	var named, roles []string
	err := q.inspect(ctx, instance, func(_ *engine.Deployment, in *engine.Instance) {
		for record := range in.Records() {
			named = append(named, record.Subject)
		}
		active := in.Active()
		if !in.Live() {
			active = nil
		}
		for _, t := range active[:min(len(active), gridTasks)] {
			task := GridTask{ID: t.ID, Title: t.Name, Owner: t.Owner(), Action: "claim"}
			if t.Status == workflow.Claimed {
				task.Action = "complete"
			}
			if t.Definition != nil {
				task.Title, named, roles = t.Definition.Title(), append(named, t.Candidates.Users...), append(roles, t.Candidates.Roles...)
			}
			grid.Tasks = append(grid.Tasks, task)
		}
		grid.Partial = len(active) > gridTasks
	})
	if err != nil || grid.Tasks == nil {
		return grid, err
	}
	people := q.People(named, roles, search, gridPeople+1)
	grid.Partial = grid.Partial || len(people) > gridPeople
	for _, person := range people[:min(len(people), gridPeople)] {
		row := GridRow{ID: person.ID, Type: person.Type, Roles: person.Roles}
		for _, task := range grid.Tasks {
			decision, _ := q.Engine.Check(engine.Searching(ctx), &access.Request{ // an error shows as the deny's reason
				Subject: access.Subject{Type: person.Type, ID: person.ID}, Action: access.Action{Name: task.Action},
				Resource: access.Resource{Type: access.Task, ID: task.ID, Instance: instance},
			})
			row.Decisions = append(row.Decisions, AnswerOf(decision))
		}
		grid.People = append(grid.People, row)
	}
	slices.SortFunc(grid.People, func(a, b GridRow) int { return strings.Compare(a.ID, b.ID) })
	return grid, ctx.Err()
}

// People samples the subjects whose ids contain a text: the named ones, some holders of each role, and then any.
func (q Queries) People(named, roles []string, search string, limit int) (people []*decide.Subject) {
	d := q.Engine.Deployment()
	seen, matches := map[string]bool{"": true}, matcher(search)
	take := func(ids iter.Seq[string], most int) {
		for _, id := range lowest(ids, min(most, limit-len(people)), func(id string) bool { return !seen[id] && matches(id) }) {
			subject := d.Memory.Subject(id)
			seen[id] = true
			if subject == nil {
				subject = &decide.Subject{ID: id, Type: access.User}
			}
			people = append(people, subject)
		}
	}
	take(slices.Values(named), limit)
	roles = slices.Compact(slices.Sorted(slices.Values(roles)))
	for _, role := range roles {
		var holders []string
		q.Engine.Read(func(*engine.State) { holders = slices.Collect(d.People([]string{role}, nil)) })
		take(slices.Values(holders), max(1, limit/2/len(roles)))
	}
	take(func(yield func(string) bool) {
		for id, subject := range d.Memory.Subjects() {
			if isOnlyADeputy := subject.Type == "" && subject.Substitutions != nil; !subject.Deleted && !isOnlyADeputy && !yield(id) {
				return
			}
		}
	}, limit)
	return people
}
