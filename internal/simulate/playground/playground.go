// Package playground steps one instance through a process, on an engine of its own that is thrown away.
package playground

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/engine/assembly"
	"github.com/forecheck/forecheck/internal/engine/query"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/simulate/scenario"
	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/workflow"
)

const (
	// Instance is the id of the one instance.
	Instance = "playground"

	maxSteps  = 200
	maxPeople = 100
	maxTime   = 20 * time.Second
)

// A Run is all that has been done so far. It is played from its start each time, so nothing is kept between calls.
type Run struct {
	Process string `json:"process"`
	// Starter must be permitted to start it. Without one, it starts by itself.
	Starter   string            `json:"starter,omitempty"`
	Variables access.Properties `json:"variables,omitempty"`
	Steps     []Step            `json:"steps,omitempty"`
}

// A Step has one of its fields.
type Step struct {
	Perform *access.Request `json:"perform,omitzero"`
	Check   *access.Request `json:"check,omitzero"`
	Create  string          `json:"create,omitempty"`  // a task, by its name
	Advance string          `json:"advance,omitempty"` // the clock, by a span such as 2h
	Finish  bool            `json:"finish,omitzero"`   // the process
	// Update has the variables that change.
	Update access.Properties `json:"update,omitempty"`
	// Substitute gets an id if it has none, and begins at once if it has no start.
	Substitute      *workflow.Substitution `json:"substitute,omitzero"`
	EndSubstitution string                 `json:"end_substitution,omitempty"` // by its id
}

// A Result is what came of a run.
type Result struct {
	// Starters are some people who hold a role that may start the process.
	Starters []string  `json:"starters"`
	Story    []Moment  `json:"story"`
	Now      time.Time `json:"now"`
	// Instance is nil if the start was refused.
	Instance *query.Instance        `json:"instance,omitzero"`
	Grid     query.Grid             `json:"grid"`
	Entries  []query.CachedDecision `json:"entries"`
	// Substitutions are those that have not ended.
	Substitutions []workflow.Substitution `json:"substitutions"`
	// Choices are the tasks that can come next, where the control flow leaves that open.
	Choices []string `json:"choices"`
	// Scenario is a file for forecheck test that expects the same answers.
	Scenario string `json:"scenario"`
}

// A Moment is one thing that happened, with its answer if it was a request.
type Moment struct {
	Text   string        `json:"text"`
	Answer *query.Answer `json:"answer,omitzero"`
}

// Play runs on the project of a live engine and some of its people, which it only reads.
func Play(ctx context.Context, live *assembly.Assembly, run Run) (_ *Result, err error) {
	if len(run.Steps) > maxSteps {
		return nil, access.TooLarge.Errorf("steps has %d items, over the limit of %d", len(run.Steps), maxSteps)
	}
	p := *live.Deployment().Project
	process := p.Process(run.Process)
	if process == nil {
		return nil, access.Unknown.Errorf("process %.100q is not in the project", run.Process)
	}
	ctx, cancel := context.WithTimeoutCause(ctx, maxTime, access.TooLarge.Errorf("the run was not through within %s", maxTime))
	defer cancel()
	s := &sandbox{ctx: ctx, def: process.Definition, created: map[string]int{}}
	s.now.Store(new(scenario.Epoch))
	p.Subjects = s.selectPeople(live, run)
	log, err := store.Open(ctx, "")
	if err != nil {
		return nil, err
	}
	if s.engine, err = live.Sandbox(ctx, &p, log, func() time.Time { return *s.now.Load() }); err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, s.engine.Close()) }()
	started, err := s.start(run)
	for i := 0; started && err == nil && i < len(run.Steps); i++ {
		if err = cmp.Or(s.play(run.Steps[i]), s.engine.Wait(ctx)); err != nil {
			err = fmt.Errorf("steps[%d]: %w", i, err)
		}
	}
	if started && err == nil {
		err = s.readState()
	}
	s.Now, s.Scenario = *s.now.Load(), s.script.String()
	return &s.Result, cmp.Or(context.Cause(ctx), err, s.script.err)
}

type sandbox struct {
	Result
	ctx     context.Context
	engine  *assembly.Assembly
	def     *workflow.Definition
	now     atomic.Pointer[time.Time]
	created map[string]int
	script  script
	// substituted has the id of every substitution that a step has put.
	substituted []string
}

// selectPeople returns the people for the sandbox. Those whom the run names also go into the script, so that the saved
// scenario does not depend on the directory.
func (s *sandbox) selectPeople(live *assembly.Assembly, run Run) map[string]project.Subject {
	named, roles := []string{run.Starter}, slices.Concat(s.def.Start, s.def.Manage)
	for _, step := range run.Steps {
		if r := cmp.Or(step.Perform, step.Check); r != nil {
			named = append(named, r.Subject.ID, r.Recipient())
		}
		if step.Substitute != nil {
			named = append(named, step.Substitute.For, step.Substitute.Deputy)
		}
	}
	for _, task := range s.def.Tasks {
		roles = append(roles, task.Candidates.Roles...)
	}
	all, acting := map[string]project.Subject{}, map[string]project.Subject{}
	for _, person := range live.Query.People(named, roles, "", maxPeople+len(named)) {
		if person.Version == 0 || person.Deleted { // it is not in the directory
			continue
		}
		subject := project.Subject{Roles: uninherited(person.Roles, live.Deployment().Implied), Properties: person.Properties}
		if person.Type != access.User {
			subject.Type = person.Type
		} else if (decide.Standing{Entry: person}).HoldsAny(s.def.Start) {
			s.Starters = append(s.Starters, person.ID)
		}
		all[person.ID] = subject
		if slices.Contains(named, person.ID) {
			acting[person.ID] = subject
		}
	}
	slices.Sort(s.Starters)
	s.script.begin("a run of "+run.Process, acting)
	return all
}

// uninherited leaves out the roles that others bring, so that a saved scenario tests the inheritance too.
func uninherited(roles []string, implied map[string][]string) []string {
	kept := slices.Clone(roles)
	for _, role := range roles {
		brings := func(other string) bool { return other != role && slices.Contains(implied[other], role) }
		if slices.ContainsFunc(kept, brings) { // of roles that bring each other, the last stays
			kept = slices.DeleteFunc(kept, func(other string) bool { return other == role })
		}
	}
	return kept
}

func (s *sandbox) readState() (err error) {
	if err = s.engine.Wait(s.ctx); err != nil {
		return err
	}
	if s.Instance, err = s.engine.Query.Instance(s.ctx, Instance); err != nil {
		return err
	}
	if s.Entries, err = s.engine.Query.Entries(s.ctx, Instance); err != nil {
		return err
	}
	s.Substitutions, err = s.substitutions().List(s.ctx, "", maxSteps, func(put *workflow.Substitution) bool { return put.Until.After(*s.now.Load()) })
	if err != nil {
		return err
	}
	write(&s.script, "state", map[string]workflow.Status{"status": s.Instance.Status})
	s.Grid, err = s.engine.Query.Grid(s.ctx, Instance, "")
	return err
}
