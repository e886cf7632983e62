package engine

import (
	"context"
	"errors"
	"math"
	"slices"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/evaluate"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/workflow"
)

// An override is what deciding one needs besides the task's own scope.
type override struct {
	roles     []string
	stranding Stranding
	// others is set if the task has a candidate who is not its owner.
	others bool
	// candidates has the ids of the task's candidates, for the reference.
	candidates []string
}

func (q *Question) newOverride(s *State, in *Instance, task *workflow.Task) *override {
	o := &override{roles: in.Definition().Override, stranding: s.AskStranding(in, task, q.now, "", math.MaxInt)}
	for id := range s.Deployment.People(task.Candidates.Roles, task.Candidates.Users) {
		o.others = o.others || id != task.Owner()
		if q.forReference {
			o.candidates = append(o.candidates, id)
		} else if o.others {
			break
		}
	}
	return o
}

// A Stranding asks who may hold a task: its owner, or if it is open, its candidates.
type Stranding struct {
	questions []*Question
	pending   pending
	// Partial is set if there are candidates whom it leaves out.
	Partial bool
}

// AskStranding takes the state for a [Stranding], with at most a number of questions. The first is about someone who
// is likely to be able to hold the task, if the caller knows of one.
func (s *State) AskStranding(in *Instance, task *workflow.Task, now time.Time, likely string, most int) (stranding Stranding) {
	d := s.Deployment
	scene, asked := d.taskScene(in, task.ID, task, false, &stranding.pending).IgnoringQuorums(), map[string]bool{}
	if stranding.pending != nil {
		return stranding
	}
	ask := func(id string) {
		if asked[id] {
			return
		}
		standing := decide.RecipientStanding(d.Memory.Subject(id))
		request := access.Request{Subject: standing.Subject(id), Resource: access.Resource{Type: access.Task, ID: task.ID, Instance: in.ID()}}
		q := newQuestion(&request, now)
		q.Deployment, q.Verb, q.Subject = d, decide.Receive, standing
		q.read = func(r *access.Request) access.Properties { return q.readings(s, r) }
		q.add(scene, &in.Instance, task, nil)
		stranding.questions, asked[id] = append(stranding.questions, q), true
	}
	if task.Owner() != "" {
		ask(task.Owner())
		return stranding
	}
	if likely != "" {
		ask(likely)
	}
	// Without rules or properties that tell people apart, one candidate with no past in the instance stands for all the others.
	alike := len(d.Rules.Underlying().Data()) == 0 && d.History == nil && scene.Table().Inputs == nil
	for id := range d.People(task.Candidates.Roles, task.Candidates.Users) {
		stranding.Partial = len(asked) >= most
		if stranding.Partial {
			break
		}
		ask(id)
		if alike && len(scene.SpeltLike(id)) == 0 {
			if scene.Binds() { // that may leave the task to one of them alone
				for _, named := range scene.Named() {
					ask(named)
				}
			}
			break
		}
	}
	return stranding
}

// SiblingsAreAlike reports whether no rule can tell two open tasks of one name and instance apart.
func (d *Deployment) SiblingsAreAlike() bool {
	return !d.Rules.Underlying().ReadsWhichTask() && (d.History == nil || len(d.History.Rules) == 0)
}

// Holder returns one of the people who are asked about and may hold the task, or else "". An error in a rule denies,
// as it would deny their claim. It returns [ErrAskAgain] if the state must be taken again.
func (s Stranding) Holder(ctx context.Context) (string, error) {
	if s.pending != nil {
		return "", s.runPending(ctx)
	}
	var unevaluated error
	for _, q := range s.questions {
		decision, err := q.Decide(ctx)
		if ctx.Err() != nil {
			return "", context.Cause(ctx)
		}
		if err == nil && !slices.ContainsFunc(decision.Reasons(), bars) {
			return q.Request.Subject.ID, nil
		}
		if errors.Is(err, decide.ErrMiss) {
			unevaluated = err
		}
	}
	return "", unevaluated
}

func (s Stranding) runPending(ctx context.Context) error {
	if !evaluate.MayRunOPA(ctx) {
		return decide.ErrMiss
	}
	if err := s.pending.run(ctx); err != nil {
		return context.Cause(ctx) // nil unless the caller has given up: an error in a condition denies everyone
	}
	return ErrAskAgain
}

// bars reports whether a reason keeps someone from holding a task until somebody acts. The hours of the task and the
// suspension of the instance pass, and owning the task is no bar to holding it.
func bars(reason access.Reason) bool {
	return !slices.Contains([]string{"hours", "instance_state", "owned"}, reason.Code)
}
