package engine

import (
	"cmp"
	"slices"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/cache"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/workflow"
)

// A way is a request whose permit would justify an event.
type way struct {
	request access.Request
	verb    decide.Verb
}

var verbOf = map[workflow.EventType]string{
	workflow.ProcessStarted: "start", workflow.ProcessCancelled: "cancel", workflow.ProcessSuspended: "suspend", workflow.ProcessResumed: "resume",
	workflow.TaskClaimed: "claim", workflow.TaskAssigned: "claim", workflow.TaskReleased: "release", workflow.TaskCompleted: "complete",
}

// waysOf returns none if it is unknown who acted. The first gives the reasons for a finding.
func waysOf(r *workflow.Record, owner string) []way {
	resource := access.Resource{Type: access.Process, ID: r.Instance}
	if r.Type.OfTask() {
		resource = access.Resource{Type: access.Task, ID: r.TaskID, Instance: r.Instance}
	} else if r.Type == workflow.ProcessStarted {
		resource = access.Resource{Type: access.Definition, ID: r.Process}
	}
	by := func(actor, action string, properties access.Properties) way {
		request := access.Request{
			Subject: access.Subject{Type: access.User, ID: actor}, Action: access.Action{Name: action, Properties: properties}, Resource: resource,
		}
		return way{request, decide.VerbOf(cache.KeyOf(&resource).Kind, action)}
	}
	switch takes := r.Type == workflow.TaskClaimed || r.Type == workflow.TaskAssigned; {
	case r.Type == workflow.TaskAssigned && r.By == "": // all that can be asked is whether the new owner may hold it
		return []way{{by(r.Subject, "claim", nil).request, decide.Receive}}
	case takes && r.By != "":
		to := access.Properties{"to": r.Subject}
		ways := []way{by(r.By, "assign", to), by(r.By, "delegate", to)}
		switch r.By {
		case r.Subject:
			ways[0], ways[1] = by(r.By, "claim", nil), ways[0]
		case owner:
			slices.Reverse(ways)
		}
		return ways
	case r.Type == workflow.TaskCompleted && cmp.Or(r.Subject, owner) != "":
		return []way{by(cmp.Or(r.Subject, owner), "complete", nil)}
	case r.Type != workflow.TaskCompleted && mayAct(r):
		return []way{by(cmp.Or(r.By, r.Subject), verbOf[r.Type], nil)}
	}
	return nil
}
