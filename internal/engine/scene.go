package engine

import (
	"context"
	"errors"
	"slices"

	"github.com/forecheck/forecheck/internal/evaluate"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/workflow"
)

// withoutOPA is the context of what is decided under the engine's lock.
var withoutOPA = evaluate.WithoutOPA(context.Background())

// ErrAskAgain says that a question lacked results that have now been worked out, so its state must be taken again.
var ErrAskAgain = errors.New("the state must be taken again")

// pending is what a scene needs of OPA and has not got, since OPA never runs under the engine's lock. Such a scene must
// not be used. Once the work is done, its results are remembered, and the scene can be made again.
type pending []pendingWork

type pendingWork struct {
	// review is the one that the work completes, or nil.
	review *review
	run    func(context.Context) error
}

func (p *pending) add(v *review, run func(context.Context) error) {
	*p = append(*p, pendingWork{v, run})
}

func (p pending) has(v *review) bool {
	return slices.ContainsFunc(p, func(work pendingWork) bool { return work.review == v })
}

// run does the work. No lock may be held.
func (p pending) run(ctx context.Context) error {
	for _, work := range p {
		if err := work.run(ctx); err != nil {
			return err
		}
	}
	return nil
}

// taskScene returns the scene of a task, which may be nil. The caller holds the engine's lock.
func (d *Deployment) taskScene(in *Instance, id string, task *workflow.Task, forReference bool, later *pending) evaluate.Scene {
	at := evaluate.Situation{Family: d.foldsOf(in), Instance: &in.Instance, ID: id, Task: task}
	if task != nil && task.Definition != nil || d.readsPrincipals(in) {
		at.Acts = d.actsOf(in, forReference, later)
	}
	return d.sceneOf(withoutOPA, at, forReference, later)
}

// readsPrincipals reports whether the performers that the rules read in an instance may include someone who had a deputy.
func (d *Deployment) readsPrincipals(in *Instance) bool { return d.readsPerformers && in.hasDeputy }

// sceneOf settles each "when" if the context allows, except for the reference, which settles them itself.
func (d *Deployment) sceneOf(ctx context.Context, at evaluate.Situation, forReference bool, later *pending) evaluate.Scene {
	conditions := d.catalog.conditions
	at.Conditions, at.Spanned = conditions, d.catalog.isSpanned(at.Instance, at.Task)
	at.Applies = func(when string, declarer *workflow.Instance) bool {
		if forReference {
			return true
		}
		about := decide.Case{Variables: declarer.Variables()}
		truth, _, err := conditions.Truth(ctx, when, &about)
		if err != nil {
			later.addCondition(conditions, when, about, err)
		}
		return truth != decide.False
	}
	return d.Rules.TaskScene(at)
}

func (p *pending) addCondition(conditions *evaluate.Conditions, text string, about decide.Case, err error) {
	p.add(nil, func(ctx context.Context) error {
		if !errors.Is(err, decide.ErrMiss) {
			return err
		}
		_, _, err := conditions.Truth(ctx, text, &about)
		return err
	})
}

// settingOf returns what the project's rules see of a task, which may be nil. Person looks up the directory.
func (d *Deployment) settingOf(in *workflow.Instance, task *workflow.Task, person func(string) *decide.Subject) evaluate.Setting {
	setting := evaluate.SettingOf(in, task)
	if in.Start() == nil {
		return setting
	}
	if starter := in.Start().Subject; starter != "" && (d.readsStarter || task != nil && d.catalog.conditions.ReadStarter(task.Definition)) {
		setting.Starter = person(starter).AsStarter()
	}
	if d.readsPerformers {
		setting.Performers = evaluate.PerformersOf(in)
	}
	return setting
}
