package wellformed

import (
	"fmt"
	"maps"
	"reflect"
	"strings"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/input/packed"
	"github.com/forecheck/forecheck/workflow"
)

// Event refuses a malformed event, and gives a good one the form in which it is stored and compared.
// Variables and data that have that form are not copied, so the caller must not change them afterwards.
func Event(e *workflow.Event) error {
	if err := ID("type", string(e.Type)); err != nil {
		return err
	}
	lifeCycle := e.Type.OfLifeCycle()
	if !lifeCycle && (Reserved(e.Type) || e.Process+e.Parent+e.Task+e.TaskID+e.By+e.ExtraCandidate != "" || e.Seq != nil) {
		return access.Invalid.Errorf("type %q is not an event type of a life cycle; use one of %v", e.Type, workflow.EventTypes())
	}
	for _, field := range [...]struct {
		name, value string
		required    bool
	}{
		{"id", e.ID, true},
		{"instance", e.Instance, lifeCycle},
		{"process", e.Process, e.Type == workflow.ProcessStarted},
		{"task", e.Task, e.Type == workflow.TaskCreated},
		{"task_id", e.TaskID, e.Type.OfTask()},
		{"subject", e.Subject, e.Type == workflow.TaskClaimed || e.Type == workflow.TaskAssigned},
		{"parent", e.Parent, false},
		{"by", e.By, false},
		{"extra_candidate", e.ExtraCandidate, false},
	} {
		if field.required || field.value != "" {
			if err := ID(field.name, field.value); err != nil {
				return err
			}
		}
	}
	if err := checkPlacement(e); err != nil {
		return err
	}
	e.Time = e.Time.UTC()
	if e.Time.Year() < 0 || e.Time.Year() > 9999 {
		return access.Invalid.Errorf("time must be in the years 0 to 9999")
	}
	if e.Seq != nil {
		e.Seq = new(*e.Seq)
	}
	var err error
	if e.Variables, err = packed.Normal(e.Variables); err != nil {
		return fmt.Errorf("variables %w", err)
	}
	if e.Data, err = packed.Normal(e.Data); err != nil {
		return fmt.Errorf("data %w", err)
	}
	if e.Candidates != nil {
		e.Candidates, err = candidates(e.Candidates)
	}
	return err
}

// checkPlacement refuses fields that would change decisions elsewhere, but that this type of event ignores.
func checkPlacement(e *workflow.Event) error {
	switch {
	case len(e.Data) > 0 && e.Type.OfLifeCycle():
		return access.Invalid.Errorf("data belongs on a business event, not on %s", e.Type)
	case e.Parent != "" && e.Parent == e.Instance:
		return access.Invalid.Errorf("parent must not be the instance itself")
	case e.Parent != "" && e.Type != workflow.ProcessStarted:
		return access.Invalid.Errorf("parent belongs on process.started, not on %s", e.Type)
	case e.Candidates != nil && e.Type != workflow.TaskCreated:
		return access.Invalid.Errorf("candidates belongs on task.created, not on %s", e.Type)
	case e.ExtraCandidate != "" && e.Type != workflow.TaskCreated && e.Type != workflow.TaskAssigned:
		return access.Invalid.Errorf("extra_candidate belongs on task.created or task.assigned, not on %s", e.Type)
	case len(e.Variables) > 0 && e.Type != workflow.ProcessStarted && e.Type != workflow.ProcessUpdated:
		return access.Invalid.Errorf("variables belongs on process.started or process.updated, not on %s", e.Type)
	}
	return nil
}

func candidates(c *workflow.Candidates) (*workflow.Candidates, error) {
	users, err := Names("candidates.users", c.Users)
	if err != nil {
		return nil, err
	}
	roles, err := Names("candidates.roles", c.Roles)
	return &workflow.Candidates{Users: users, Roles: roles}, err
}

// Same reports whether two well-formed events have the same content.
func Same(e, other *workflow.Event) bool {
	a, b := *e, *other
	a.Time, b.Time = time.Time{}, time.Time{}
	a.Variables, b.Variables, a.Data, b.Data = nil, nil, nil, nil
	return e.Time.Equal(other.Time) && reflect.DeepEqual(a, b) &&
		maps.EqualFunc(e.Variables, other.Variables, packed.Equal) && maps.EqualFunc(e.Data, other.Data, packed.Equal)
}

// Reserved reports whether a type begins like those of the life cycles. The type of a business event must not.
func Reserved(t workflow.EventType) bool {
	return t.OfTask() || strings.HasPrefix(string(t), "process.")
}

// EventTypeNames returns [workflow.EventTypes] as text.
func EventTypeNames() (names []string) {
	for _, t := range workflow.EventTypes() {
		names = append(names, string(t))
	}
	return names
}
