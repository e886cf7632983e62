// Package camunda turns the records of a Camunda 8 exporter into events. It does no I/O and keeps nothing
// between calls.
package camunda

import (
	"cmp"
	"encoding/json"
	"fmt"
	"slices"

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
		if len(made) > 0 {
			events = append(events, made...)
			skipped--
		}
	}
	return events, skipped, nil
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
