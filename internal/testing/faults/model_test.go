package faults

import (
	"maps"
	"slices"

	"github.com/anishathalye/porcupine"

	"github.com/forecheck/forecheck/access"
)

const process = `
process: purchase
tasks:
  request: {roles: [clerk], uses: [{action: edit, resource: order}]}
  approve: {roles: [clerk], uses: [{action: sign, resource: order}]}
constraints:
  - separate: [request, approve]
`

var tasks = [2]string{"request", "approve"}

// An op is something done to one instance, which has two people of its own.
type op struct {
	instance string
	// kind is check, perform, or one of the changes start, suspend, resume, hire and fire.
	kind         string
	action       string
	person, task int
}

func (o op) subject() string { return o.instance + [2]string{"-ann", "-ben"}[o.person] }

func (o op) request() access.Request {
	r := access.Request{
		Subject: access.Subject{ID: o.subject()}, Action: access.Action{Name: o.action},
		Resource: access.Resource{Type: access.Task, ID: tasks[o.task], Instance: o.instance},
	}
	if o.action == "use" {
		r.Action.Name, r.Resource.Type = [2]string{"edit", "sign"}[o.task], "order"
	}
	return r
}

// A state is one instance on one machine.
type state struct {
	started, suspended bool
	hired              [2]bool
	owner              [2]int // of each task, the person plus one
	owned              [2][2]bool
}

func (s state) permits(o op) bool {
	running, owner := s.started && !s.suspended, s.owner[o.task] == o.person+1
	mayHold := running && s.hired[o.person] && !s.owned[1-o.task][o.person]
	switch o.action {
	case "claim":
		return mayHold && s.owner[o.task] == 0
	case "complete":
		return mayHold && (owner || s.owner[o.task] == 0)
	case "release":
		return running && owner && s.hired[o.person]
	}
	return mayHold && owner
}

func (s state) step(o op, permit bool) (possible bool, _ state) {
	switch o.kind {
	case "start":
		s.started = true
	case "suspend", "resume":
		s.suspended = o.kind == "suspend"
	case "hire", "fire":
		s.hired[o.person] = o.kind == "hire"
	default:
		if permit != s.permits(o) {
			return false, s
		}
	}
	if o.kind == "perform" && permit {
		s.owner[o.task] = 0
		if o.action == "claim" {
			s.owner[o.task], s.owned[o.task][o.person] = o.person+1, true
		}
	}
	return true, s
}

var model = porcupine.Model{
	Init: func() any { return state{} },
	Step: func(s, input, output any) (bool, any) { return s.(state).step(input.(op), output.(bool)) },
}

func byInstance(history []porcupine.Operation) [][]porcupine.Operation {
	parts := map[string][]porcupine.Operation{}
	for _, o := range history {
		instance := o.Input.(op).instance
		parts[instance] = append(parts[instance], o)
	}
	return slices.Collect(maps.Values(parts))
}
