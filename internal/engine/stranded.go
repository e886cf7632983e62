package engine

import (
	"context"
	"slices"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/workflow"
)

// An override is what deciding one needs besides the task's own scope.
type override struct {
	roles     []string
	stranding Stranding
	// candidates has the ids of the task's candidates, for the reference.
	candidates []string
}

func (q *Question) newOverride(in *Instance, task *workflow.Task) *override {
	d := q.Deployment
	o := &override{roles: in.Definition().Override, stranding: d.AskStranding(in, task, q.now)}
	if q.forReference {
		o.candidates = slices.Collect(d.People(task.Candidates.Roles, task.Candidates.Users))
		for _, id := range o.candidates {
			q.people = append(q.people, d.Memory.Subject(id))
		}
	}
	return o
}

// A Stranding is the questions that tell whether a task is stranded: whether each of its candidates may hold it.
type Stranding []*Question

// AskStranding asks about each candidate with a past in the instance, and about one of the rest, who stands for
// them all. The caller holds the engine's lock.
func (d *Deployment) AskStranding(in *Instance, task *workflow.Task, now time.Time) (questions Stranding) {
	scene := d.taskScene(in, task.ID, task)
	named := scene.Named()
	people := slices.Clone(named)
	for id := range d.People(task.Candidates.Roles, task.Candidates.Users) {
		if _, found := slices.BinarySearch(named, id); !found {
			people = append(people, id)
			break
		}
	}
	for _, id := range people {
		standing := decide.RecipientStanding(d.Memory.Subject(id))
		q := newQuestion(&access.Request{Subject: standing.Subject(id), Resource: access.Resource{Type: access.Task, ID: task.ID, Instance: in.ID()}}, now)
		q.Deployment, q.Verb, q.Subject, q.withoutRules = d, decide.Receive, standing, true
		q.add(scene, &in.Instance, task, nil)
		questions = append(questions, q)
	}
	return questions
}

// Decide reports whether the task is stranded.
func (questions Stranding) Decide(ctx context.Context) (bool, error) {
	for _, q := range questions {
		decision, err := q.Decide(ctx)
		if err != nil || !slices.ContainsFunc(decision.Reasons(), bars) {
			return false, err
		}
	}
	return true, nil
}

// bars reports whether a reason keeps someone from a task for good, unlike its hours or a suspended instance.
func bars(reason access.Reason) bool {
	return decide.IsViolation(reason.Code) || slices.Contains([]string{"incomplete", "not_candidate", "subject"}, reason.Code)
}
