package temporal_test

import (
	"crypto/rand"
	"errors"
	"slices"
	"strings"
	"time"

	sdk "go.temporal.io/sdk/temporal"
	"go.temporal.io/sdk/worker"
	"go.temporal.io/sdk/workflow"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/workflow/temporal"
)

var processes = map[string]string{"purchase": "purchase", "review": "review"}

func register(r worker.WorkflowRegistry) {
	for _, name := range []string{"purchase", "review", "untracked"} {
		r.RegisterWorkflowWithOptions(script, workflow.RegisterOptions{Name: name})
	}
}

type verdict struct{ Note string }

// listen returns the signals named note up to one that says stop, and those that are waiting behind it.
func listen(ctx workflow.Context) (notes []string) {
	signals := workflow.GetSignalChannel(ctx, "note")
	for !slices.Contains(notes, "stop") || signals.Len() > 0 {
		var note string
		signals.Receive(ctx, &note)
		notes = append(notes, note)
	}
	return notes
}

// script is a workflow that does the steps which it is given. It returns who did what, after those of earlier runs.
func script(ctx workflow.Context, steps, story []string) ([]string, error) {
	do := func(ctx workflow.Context, task temporal.Task) error {
		done, err := temporal.Do[verdict](ctx, task)
		if err == nil {
			story = append(story, strings.TrimSpace(done.Subject+" "+task.Name+" "+done.Result.Note))
		}
		return err
	}
	for i, step := range steps {
		var err error
		switch word, argument, _ := strings.Cut(step, " "); word {
		case "continue":
			return nil, workflow.NewContinueAsNewError(ctx, workflow.GetInfo(ctx).WorkflowType.Name, steps[i+1:], story)
		case "flake":
			if workflow.GetInfo(ctx).Attempt == 1 {
				err = sdk.NewApplicationError("bad luck", "flake")
			}
		case "order":
			err = temporal.SetVariables(ctx, access.Properties{"order_id": argument})
		case "lookup":
			var order string
			err = workflow.SideEffect(ctx, func(workflow.Context) any { return rand.Text() }).Get(&order)
			if err == nil {
				err = temporal.SetVariables(ctx, access.Properties{"order_id": order})
			}
		case "listen":
			story = append(story, listen(ctx)...)
		case "leave":
			workflow.Go(ctx, func(ctx workflow.Context) { _ = do(ctx, temporal.Task{Name: argument}) }) // nobody waits for it
		case "become":
			return nil, workflow.NewContinueAsNewError(ctx, argument, steps[i+1:], story)
		case "child":
			err = workflow.ExecuteChildWorkflow(ctx, "review", []string{argument}, story).Get(ctx, &story)
		case "grandchild":
			err = workflow.ExecuteChildWorkflow(ctx, "untracked", []string{"continue", "child " + argument}, story).Get(ctx, &story)
		case "parallel":
			all := workflow.NewWaitGroup(ctx)
			for name := range strings.FieldsSeq(argument) {
				all.Go(ctx, func(ctx workflow.Context) { err = errors.Join(do(ctx, temporal.Task{Name: name}), err) })
			}
			all.Wait(ctx)
		case "briefly":
			err = do(ctx, temporal.Task{Name: argument, Timeout: time.Second})
			if errors.Is(err, temporal.ErrTimeout) {
				story, err = append(story, "timeout"), nil
			}
		default:
			err = do(ctx, temporal.Task{Name: word})
		}
		if err != nil {
			return nil, err
		}
	}
	return story, nil
}
