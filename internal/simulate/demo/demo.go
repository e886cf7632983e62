// Package demo plays made-up traffic on a project, as a workflow engine and its users would.
package demo

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strconv"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/dependency"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/simulate/playground"
	"github.com/forecheck/forecheck/pep"
	"github.com/forecheck/forecheck/workflow"
)

const (
	// concurrentInstances is how many instances run at once.
	concurrentInstances = 20
	// maxStuck is how many times nobody may be found for an instance's task before the instance is cancelled.
	maxStuck = 8
)

// Traffic is the instances under way.
type Traffic struct {
	client  *pep.Client
	project *project.Project
	people  []string
	random  *rand.Rand
	running [concurrentInstances]*instance
	turns   int
	started int
}

type instance struct {
	id            string
	def           *workflow.Definition
	task          *workflow.TaskDefinition
	taskID, owner string
	made, stuck   int
	done          []string
}

// New refuses a project that has nothing to play.
func New(client *pep.Client, p *project.Project) (*Traffic, error) {
	playable := *p
	playable.Processes = slices.DeleteFunc(slices.Clone(p.Processes), func(p *project.Process) bool { return len(p.Definition.Tasks) == 0 })
	if len(playable.Processes) == 0 || len(p.Subjects) == 0 {
		return nil, fmt.Errorf("a demo needs a process with tasks, and people in subjects.yaml")
	}
	return &Traffic{client: client, project: &playable, people: slices.Sorted(maps.Keys(p.Subjects)), random: rand.New(rand.NewPCG(1, 2))}, nil
}

func pick[T any](t *Traffic, from []T) T { return from[t.random.IntN(len(from))] }

// Step moves one instance on. After an error, another takes its place.
func (t *Traffic) Step(ctx context.Context) (err error) {
	t.turns++
	slot := &t.running[t.turns%concurrentInstances]
	switch in := *slot; {
	case in == nil:
		*slot, err = t.start(ctx)
	case in.owner == "":
		err = t.claim(ctx, in)
	default:
		err = t.work(ctx, in)
	}
	if err != nil || (*slot).task == nil {
		*slot = nil
	}
	return err
}

func (t *Traffic) start(ctx context.Context) (*instance, error) {
	t.started++
	def := pick(t, t.project.Processes).Definition
	in := &instance{id: fmt.Sprintf("%.100s-%04d", def.Process, t.started), def: def}
	variables := playground.Variables(def, in.id, 100*(1+t.started*37%400))
	starters, err := t.ask(ctx, "start", access.Resource{Type: access.Definition, ID: def.Process})
	if starters == nil {
		starters = []string{""} // it starts by itself
	}
	event := workflow.Event{Type: workflow.ProcessStarted, Process: def.Process, Subject: pick(t, starters), Variables: variables}
	return in, cmp.Or(err, t.report(ctx, in, event), t.proceed(ctx, in, dependency.FirstTasks(def)))
}

// ask checks an action for up to twelve random people, and returns those who are permitted.
func (t *Traffic) ask(ctx context.Context, action string, resource access.Resource) (permitted []string, _ error) {
	var requests []access.Request
	for _, i := range t.random.Perm(len(t.people))[:min(len(t.people), 12)] {
		requests = append(requests, access.Request{Subject: access.Subject{ID: t.people[i]}, Action: access.Action{Name: action}, Resource: resource})
	}
	decisions, err := t.client.CheckMany(ctx, requests)
	for i, decision := range decisions {
		if decision.Permit {
			permitted = append(permitted, requests[i].Subject.ID)
		}
	}
	return permitted, err
}

func (t *Traffic) claim(ctx context.Context, in *instance) error {
	permitted, err := t.ask(ctx, "claim", in.resource())
	switch {
	case err != nil:
		return err
	case t.random.IntN(15) == 0: // the engine lets somebody through without asking
		in.owner = pick(t, t.people)
		return t.report(ctx, in, workflow.Event{Type: workflow.TaskClaimed, TaskID: in.taskID, Subject: in.owner})
	case permitted != nil:
		who := pick(t, permitted)
		decision, err := t.perform(ctx, in, who, "claim")
		if decision.Permit {
			in.owner = who
		}
		return err
	}
	in.stuck++
	if in.stuck < maxStuck {
		return nil
	}
	in.task = nil
	return t.report(ctx, in, workflow.Event{Type: workflow.ProcessCancelled})
}

func (t *Traffic) work(ctx context.Context, in *instance) error {
	for _, use := range in.task.Uses {
		r := access.Request{
			Subject: access.Subject{ID: in.owner}, Action: access.Action{Name: use.Action, Properties: access.Properties{}},
			Resource: access.Resource{Type: use.Resource, ID: in.id, Instance: in.id},
		}
		for _, bound := range use.Bounds {
			r.Action.Properties[bound.Property] = 100 * t.random.IntN(400)
		}
		if _, err := t.client.Check(ctx, r); err != nil {
			return err
		}
	}
	decision, err := t.perform(ctx, in, in.owner, "complete")
	if err == nil && !decision.Permit {
		in.owner = ""
		return t.report(ctx, in, workflow.Event{Type: workflow.TaskReleased, TaskID: in.taskID})
	}
	in.done = append(in.done, in.task.Name)
	return cmp.Or(err, t.proceed(ctx, in, in.task.Next))
}

// proceed creates the next task, usually the first. If all successors were done before, it usually ends the instance.
func (t *Traffic) proceed(ctx context.Context, in *instance, next []string) error {
	onward := slices.ContainsFunc(next, func(name string) bool { return !slices.Contains(in.done, name) })
	in.task, in.owner = nil, ""
	if onward || len(next) > 0 && t.random.IntN(3) == 0 {
		in.task = in.def.Task(pick(t, append(slices.Repeat(next[:1], 4), next...)))
	}
	if in.task == nil {
		return t.report(ctx, in, workflow.Event{Type: workflow.ProcessCompleted})
	}
	in.taskID = fmt.Sprintf("%.100s-%s", in.task.Name, in.nextID())
	return t.report(ctx, in, workflow.Event{Type: workflow.TaskCreated, Task: in.task.Name, TaskID: in.taskID})
}

func (in *instance) nextID() string {
	in.made++
	return strconv.Itoa(in.made)
}

func (in *instance) resource() access.Resource {
	return access.Resource{Type: access.Task, ID: in.taskID, Instance: in.id}
}

func (t *Traffic) perform(ctx context.Context, in *instance, who, action string) (access.Decision, error) {
	return t.client.Perform(ctx, in.id+"/"+in.nextID(), access.Request{Subject: access.Subject{ID: who}, Action: access.Action{Name: action}, Resource: in.resource()})
}

func (t *Traffic) report(ctx context.Context, in *instance, event workflow.Event) error {
	event.ID, event.Instance = in.nextID(), in.id
	_, err := t.client.Apply(ctx, event)
	return err
}
