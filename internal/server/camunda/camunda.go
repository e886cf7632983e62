// Package camunda turns the records of a Camunda 8 exporter into events. It does no I/O and keeps nothing
// between calls.
//
// An exporter cannot move past a record that is refused, and meanwhile decisions follow outdated records. So only
// what Camunda never writes is refused: a missing field, or one of the wrong type. A value that Camunda's users can
// cause, such as an empty name, is replaced by one that grants less, with a warning.
package camunda

import (
	"cmp"
	"encoding/json"
	"fmt"
	"slices"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/input/wellformed"
	"github.com/forecheck/forecheck/workflow"
)

const defaultTenant = "<default>"

// A Scope says which of a cluster's records matter.
type Scope struct {
	// Tenants are those whose processes the project describes. None means Camunda's default tenant.
	Tenants []string
	// Definition returns the project's definition of a BPMN process id, or nil.
	Definition func(process string) *workflow.Definition
	// ProcessOf returns the process under which an instance was started, or "" if it has not been. It is asked
	// only about migrations and about processes that have no definition.
	ProcessOf func(instance string) (string, error)
	// ReadsVariable reports whether a rule of the project may read a process variable.
	ReadsVariable func(name string) bool
	// Packing is an option for decoding variables, or nil.
	Packing jsontext.Options
	// Warn is told of each value that was replaced.
	Warn func(error)
}

// Events translates records, each a JSON object, and counts those that stand for no event. A record's events
// have its position as their seq, and the same ids and content whenever it is sent. If one record cannot be
// understood there are no events, and the error names the record and the field.
func (s Scope) Events(records []json.RawMessage) (events []workflow.Event, skipped int, _ error) {
	if len(s.Tenants) == 0 {
		s.Tenants = []string{defaultTenant}
	}
	x := export{Scope: s, started: map[key]string{}}
	var relevant []*record
	for i, data := range records {
		r := new(record)
		err := r.read(data)
		r.index = i // after reading, since a JSON null clears the record
		if err != nil {
			return nil, 0, r.blame(err)
		}
		if r.rule == nil || !slices.Contains(s.Tenants, cmp.Or(r.value.Tenant, defaultTenant)) {
			continue
		}
		relevant = append(relevant, r)
		if r.starts() && s.Definition(r.value.Process) != nil {
			x.started[r.value.Instance] = r.value.Process
		}
	}
	skipped = len(records)
	for _, r := range relevant {
		made, err := x.translate(r)
		if err != nil {
			return nil, 0, r.blame(err)
		}
		for _, warning := range r.warnings {
			s.Warn(r.blame(warning))
		}
		if len(made) > 0 {
			events = append(events, made...)
			skipped--
		}
	}
	if err := checkRepeats(events); err != nil {
		return nil, 0, err
	}
	return events, skipped, nil
}

// checkRepeats refuses a batch that has two different records at one position.
func checkRepeats(events []workflow.Event) error {
	seen := make(map[[2]string]*workflow.Event, len(events))
	for i := range events {
		e := &events[i]
		key := [2]string{e.Instance, e.ID}
		if earlier := seen[key]; earlier != nil && !wellformed.Same(earlier, e) {
			return access.Conflict.Errorf("two of the records give instance %s the event %q, with different content", e.Instance, e.ID)
		}
		seen[key] = e
	}
	return nil
}

// Abandon returns the events to record in place of one that contradicts what its instance has stored. Nothing that
// is known of the instance can be relied on then. It is cancelled, and an unknown person has done an unknown task of
// it, so that the constraints of its parent and children object too.
func Abandon(refused workflow.Event) []workflow.Event {
	id := "refused:" + refused.ID
	return []workflow.Event{
		{ID: id + ":task", Type: workflow.TaskCompleted, Instance: refused.Instance, Seq: refused.Seq, TaskID: "unknown"},
		{ID: id + ":process", Type: workflow.ProcessCancelled, Instance: refused.Instance, Seq: refused.Seq},
	}
}

// An export is one batch of records.
type export struct {
	Scope
	// started has the process of each instance that the batch starts or that was asked about.
	started map[key]string
}

func (x export) translate(r *record) ([]workflow.Event, error) {
	if err := cmp.Or(r.Position.check("position"), r.value.check()); err != nil {
		return nil, err
	}
	defined := x.Definition(r.value.Process) != nil
	switch {
	case r.activatesUserTask() && defined, r.starts() && !defined:
		return nil, nil
	case !defined && !r.activatesUserTask():
		// An instance outlives its definition, and would keep its grants if its records stopped counting.
		if process, err := x.processOf(r.value.Instance); process == "" {
			return nil, err
		}
	}
	events, err := r.rule(x, r)
	for i := 0; i < len(events) && err == nil; i++ {
		err = r.stamp(&events[i])
	}
	return events, err
}

func (x export) processOf(instance key) (string, error) {
	if process, known := x.started[instance]; known {
		return process, nil
	}
	process, err := x.ProcessOf(instance.String())
	if err != nil {
		return "", fmt.Errorf("looking up instance %s: %w", instance, err)
	}
	x.started[instance] = process
	return process, nil
}
