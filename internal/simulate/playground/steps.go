package playground

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/dependency"
	"github.com/forecheck/forecheck/internal/engine/query"
	"github.com/forecheck/forecheck/internal/input/wellformed"
	"github.com/forecheck/forecheck/internal/input/yamlfile"
	"github.com/forecheck/forecheck/workflow"
)

func (s *sandbox) start(run Run) (started bool, _ error) {
	if run.Starter != "" {
		permit, err := s.ask("perform", access.Request{
			Subject: access.Subject{ID: run.Starter}, Action: access.Action{Name: "start"},
			Resource: access.Resource{Type: access.Definition, ID: run.Process},
		})
		if !permit {
			return false, err
		}
	}
	err := s.report("The instance starts", workflow.Event{Type: workflow.ProcessStarted, Process: run.Process, Subject: run.Starter, Variables: run.Variables})
	return true, cmp.Or(err, s.proceed(dependency.FirstTasks(s.def)))
}

func (s *sandbox) play(step Step) error {
	given := []bool{step.Check != nil, step.Perform != nil, step.Create != "", step.Advance != "", step.Finish, len(step.Update) > 0, step.Substitute != nil, step.EndSubstitution != ""}
	switch {
	case len(slices.DeleteFunc(given, func(is bool) bool { return !is })) != 1:
		return access.Invalid.Errorf("a step needs exactly one of perform, check, create, update, advance, substitute, end_substitution and finish")
	case step.Check != nil:
		_, err := s.ask("check", *step.Check)
		return err
	case step.Perform != nil:
		return s.perform(*step.Perform)
	case step.Create != "":
		return s.create(step.Create)
	case len(step.Update) > 0:
		return s.report("Variables are set: "+strings.Join(slices.Sorted(maps.Keys(step.Update)), ", "), workflow.Event{Type: workflow.ProcessUpdated, Variables: step.Update})
	case step.Substitute != nil:
		return s.substitute(*step.Substitute)
	case step.EndSubstitution != "":
		return s.endSubstitution(step.EndSubstitution)
	case step.Advance != "":
		span, err := yamlfile.ParseDuration(step.Advance)
		if err != nil {
			return access.Invalid.Errorf("advance: %v", err)
		}
		s.now.Store(new(s.now.Load().Add(span)))
		s.Story = append(s.Story, Moment{Text: "The clock moves on by " + step.Advance})
		write(&s.script, "advance", step.Advance)
		return nil
	}
	s.Choices = nil
	return s.report("The instance is completed", workflow.Event{Type: workflow.ProcessCompleted})
}

// perform performs a request. After a completion, it moves on to the next task as a workflow engine would.
func (s *sandbox) perform(r access.Request) error {
	permit, err := s.ask("perform", r)
	if !permit || r.Resource.Type != access.Task || r.Action.Name != "complete" {
		return err
	}
	in, err := s.engine.Query.Instance(s.ctx, Instance)
	if err != nil {
		return err
	}
	done := in.Tasks[slices.IndexFunc(in.Tasks, func(t query.Task) bool { return t.ID == r.Resource.ID })]
	return s.proceed(s.def.Task(done.Name).Next)
}

func (s *sandbox) proceed(next []string) error {
	s.Choices = slices.DeleteFunc(slices.Clone(next), func(name string) bool { return s.def.Task(name) == nil })
	if len(s.Choices) == 1 {
		return s.create(s.Choices[0])
	}
	return nil
}

func (s *sandbox) create(name string) error {
	task := s.def.Task(name)
	if task == nil {
		return access.Unknown.Errorf("the process has no task %.100q", name)
	}
	s.Choices = slices.DeleteFunc(s.Choices, func(choice string) bool { return choice == task.Name })
	id := task.Name
	for s.created[id] > 0 {
		s.created[task.Name]++
		id = task.Name + "-" + strconv.Itoa(s.created[task.Name])
	}
	s.created[id] = 1
	return s.report("The task "+task.Title()+" is created", workflow.Event{Type: workflow.TaskCreated, Task: task.Name, TaskID: id})
}

func (s *sandbox) nextID() string { return strconv.Itoa(len(s.Story)) }

func (s *sandbox) report(text string, event workflow.Event) error {
	event.ID, event.Instance = s.nextID(), Instance
	s.Story = append(s.Story, Moment{Text: text})
	s.script.event(event)
	_, err := s.engine.Apply(s.ctx, []workflow.Event{event})
	return cmp.Or(err, s.engine.Wait(s.ctx))
}

func (s *sandbox) ask(how string, r access.Request) (permit bool, _ error) {
	if err := wellformed.Request(&r); err != nil {
		return false, err
	}
	var decision access.Decision // an error shows as the deny's reason
	text := fmt.Sprintf("May %s %s %s %s?", r.Subject.ID, r.Action.Name, r.Resource.Type, r.Resource.ID)
	if how == "check" {
		decision, _ = s.engine.Check(s.ctx, &r)
	} else {
		decision, _ = s.engine.Perform(s.ctx, s.nextID(), r)
		text = fmt.Sprintf("%s tries to %s %s %s", r.Subject.ID, r.Action.Name, r.Resource.Type, r.Resource.ID)
	}
	s.Story = append(s.Story, Moment{text, new(query.AnswerOf(decision))})
	s.script.request(how, r, decision)
	return decision.Permit, nil
}
