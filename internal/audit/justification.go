package audit

import (
	"cmp"
	"slices"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/workflow"
)

// A justification is a request whose permit would justify an event.
type justification struct {
	request access.Request
	// holding is set if all that can be asked is whether the subject may hold the task.
	holding bool
}

var verbOf = map[workflow.EventType]string{
	workflow.ProcessStarted: "start", workflow.ProcessCancelled: "cancel", workflow.ProcessSuspended: "suspend", workflow.ProcessResumed: "resume",
	workflow.TaskClaimed: "claim", workflow.TaskAssigned: "claim", workflow.TaskReleased: "release", workflow.TaskCompleted: "complete",
}

// justificationsOf returns none if it is unknown who acted. The first gives the reasons for a finding.
func justificationsOf(r *workflow.Record, owner string) []justification {
	resource := access.Resource{Type: access.Process, ID: r.Instance}
	if r.Type.OfTask() {
		resource = access.Resource{Type: access.Task, ID: r.TaskID, Instance: r.Instance}
	} else if r.Type == workflow.ProcessStarted {
		resource = access.Resource{Type: access.Definition, ID: r.Process}
	}
	by := func(actor, action string, properties access.Properties) justification {
		request := access.Request{
			Subject: access.Subject{Type: access.User, ID: actor}, Action: access.Action{Name: action, Properties: properties}, Resource: resource,
		}
		return justification{request: request}
	}
	switch takes := r.Type == workflow.TaskClaimed || r.Type == workflow.TaskAssigned; {
	case r.Type == workflow.TaskAssigned && r.By == "":
		return []justification{{by(r.Subject, "claim", nil).request, true}}
	case takes && r.By != "":
		to := access.Properties{"to": r.Subject}
		justifications := []justification{by(r.By, "assign", to), by(r.By, "delegate", to)}
		switch r.By {
		case r.Subject:
			justifications[0], justifications[1] = by(r.By, "claim", nil), justifications[0]
		case owner:
			slices.Reverse(justifications)
		}
		return justifications
	case r.Type == workflow.TaskCompleted && cmp.Or(r.Subject, owner) != "":
		return []justification{by(cmp.Or(r.Subject, owner), "complete", nil)}
	case r.Type != workflow.TaskCompleted && mayAct(r):
		return []justification{by(cmp.Or(r.By, r.Subject), verbOf[r.Type], nil)}
	}
	return nil
}

// mayAct reports whether a record can be something that a subject did. A completion that names nobody is the owner's.
func mayAct(r *workflow.Record) bool {
	return !r.Performed && verbOf[r.Type] != "" && (r.Subject != "" || r.By != "" || r.Type == workflow.TaskCompleted)
}

// echoes reports whether an event only reports what was performed: more performs than events like it arrived before it.
// Most echoes change nothing, but one that sorts before its perform, or after the next, does.
func echoes(in *workflow.Instance, r *workflow.Record) bool {
	takes := func(r *workflow.Record) bool {
		return r.Type == workflow.TaskClaimed || r.Type == workflow.TaskAssigned
	}
	var alike []*workflow.Record
	for other := range in.Records() {
		if other.Position < r.Position && other.TaskID == r.TaskID && (other.Type == r.Type || takes(other) && takes(r)) &&
			(other.Subject == r.Subject || other.Subject == "" || r.Subject == "") {
			alike = append(alike, other)
		}
	}
	slices.SortFunc(alike, func(a, b *workflow.Record) int { return cmp.Compare(a.Position, b.Position) })
	unreported := 0
	for _, other := range alike {
		if other.Performed {
			unreported++
		} else if unreported > 0 {
			unreported--
		}
	}
	return unreported > 0
}
