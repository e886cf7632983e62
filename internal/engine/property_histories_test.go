package engine_test

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"pgregory.net/rapid"

	"github.com/forecheck/forecheck/internal/testing/proptest"
	"github.com/forecheck/forecheck/workflow"
)

// propOrder is how an instance's events say their order.
type propOrder int

const (
	propBySeq propOrder = iota
	propByTime
	propByArrival
	propBySomeTimes
)

// A propSource is a workflow engine that makes up the events of one instance, sensible or not.
type propSource struct {
	id, process, parent string
	order               propOrder
	// ties lets two events share a seq or a time, which leaves their order to arrival.
	ties    bool
	emitted int
	seq     int64
	time    time.Time
	tasks   []string
}

func propSources(t *rapid.T, ties bool, orders ...propOrder) []*propSource {
	sources := []*propSource{
		{id: "i1", process: "main"},
		{id: "i2", process: "sub", parent: proptest.Pick(t, "i1", "i1", "")},
		{id: "i1:", process: proptest.Pick(t, propProcesses...), parent: proptest.Pick(t, "", "i1", "i2")},
	}[:proptest.Pick(t, 1, 2, 2, 3)]
	for _, s := range sources {
		s.order, s.ties = proptest.Pick(t, orders...), ties
	}
	return sources
}

func (s *propSource) next(t *rapid.T, now time.Time) workflow.Event {
	return s.stamp(t, s.content(t), now)
}

func (s *propSource) stamp(t *rapid.T, e workflow.Event, now time.Time) workflow.Event {
	s.emitted++
	e.ID, e.Instance = fmt.Sprint("e", s.emitted), s.id
	step := proptest.Pick(t, 1, 1, 3, 0)
	if !s.ties {
		step++
	}
	s.seq, s.time = s.seq+int64(step), s.time.Add(time.Duration(step)*time.Millisecond)
	if skewed := now.Add(proptest.Pick(t, 0, 0, -time.Hour, time.Minute)); skewed.After(s.time) {
		s.time = skewed
	}
	switch {
	case s.order == propBySeq:
		e.Seq, e.Time = new(s.seq), proptest.Pick(t, time.Time{}, now, now.Add(-20*time.Minute))
	case s.order == propByTime, s.order == propBySomeTimes && proptest.OneIn(t, 2):
		e.Time = s.time
	}
	if s.ties && !e.Time.IsZero() && proptest.OneIn(t, 15) { // such an event goes by arrival
		e.Time = e.Time.AddDate(36, 0, 0)
	}
	return e
}

func (s *propSource) content(t *rapid.T) workflow.Event {
	person := proptest.Pick(t, propPeople...)
	if s.emitted == 0 || proptest.OneIn(t, 60) {
		return workflow.Event{
			Type: workflow.ProcessStarted, Process: s.process, Parent: s.parent, Variables: propVariables(t),
			Subject: proptest.Pick(t, person, person, person, person, ""),
		}
	}
	if len(s.tasks) < 2 || proptest.OneIn(t, 5) {
		s.tasks = append(s.tasks, fmt.Sprint("t", len(s.tasks)))
		e := workflow.Event{Type: workflow.TaskCreated, TaskID: s.tasks[len(s.tasks)-1], Task: proptest.Pick(t, propTaskNames...)}
		if proptest.OneIn(t, 5) {
			e.Candidates = new(propCandidates(t))
		}
		if proptest.OneIn(t, 5) {
			e.ExtraCandidate = person
		}
		return e
	}
	task := proptest.Pick(t, s.tasks[max(0, len(s.tasks)-4):]...)
	switch n := proptest.Below(t, 60); {
	case n < 20:
		return workflow.Event{Type: workflow.TaskClaimed, TaskID: task, Subject: person}
	case n < 23:
		return workflow.Event{Type: workflow.TaskAssigned, TaskID: task, Subject: person, ExtraCandidate: person}
	case n < 25:
		return workflow.Event{Type: workflow.TaskAssigned, TaskID: task, Subject: person, By: "ann"}
	case n < 32:
		return workflow.Event{Type: workflow.TaskReleased, TaskID: task}
	case n < 42:
		return workflow.Event{Type: workflow.TaskCompleted, TaskID: task, Subject: proptest.Pick(t, person, person, "")}
	case n < 43 || n == 57:
		return workflow.Event{Type: workflow.TaskReopened, TaskID: task}
	case n < 44:
		return workflow.Event{Type: workflow.TaskCancelled, TaskID: task}
	case n < 45:
		return workflow.Event{Type: workflow.TaskClaimed, TaskID: fmt.Sprint("t", len(s.tasks)), Subject: person}
	case n < 52:
		return workflow.Event{Type: workflow.ProcessUpdated, Variables: propVariables(t)}
	case n < 58:
		return workflow.Event{Type: proptest.Pick(t, workflow.ProcessResumed, workflow.ProcessResumed, workflow.ProcessSuspended)}
	}
	return workflow.Event{Type: proptest.Pick(t, workflow.ProcessCompleted, workflow.ProcessCancelled)}
}

func propValues[V any](m map[string]V) (values []V) {
	for _, key := range slices.Sorted(maps.Keys(m)) {
		values = append(values, m[key])
	}
	return values
}
