package temporal

import (
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"go.temporal.io/sdk/workflow"

	"github.com/forecheck/forecheck/access"
	facts "github.com/forecheck/forecheck/workflow"
)

// A Task is a step that a person does.
type Task struct {
	// Name is the task's name in the definition.
	Name string
	// Candidates replace the definition's, if there are any.
	Candidates *facts.Candidates
	// Timeout is how long to wait. Zero is for ever.
	Timeout time.Duration
}

// A Completion says who completed a task, and with what result.
type Completion[Result any] struct {
	TaskID, Subject string
	Result          Result
}

// ErrTimeout is returned for a task that nobody completed in time.
var ErrTimeout = errors.New("nobody completed the task in time")

var errUntracked = errors.New("this run is no Forecheck instance: the worker needs the plugin, with the workflow's type in Processes, before the run starts")

// Do opens a task and waits until someone completes it. On a timeout or a cancellation the task is cancelled, unless
// its completion was permitted first. For parallel tasks, call it from several of workflow.Go's goroutines.
func Do[Result any](ctx workflow.Context, task Task) (Completion[Result], error) {
	var c Completion[Result]
	r, _ := ctx.Value(runKey{}).(*run)
	if r == nil {
		return c, errUntracked
	}
	decode := func(data []byte, into *Result) error {
		if err := json.Unmarshal(data, into); err != nil {
			return access.Invalid.Errorf("the result does not fit the task %s: %v", task.Name, err)
		}
		return nil
	}
	done, err := r.do(ctx, task, func(data []byte) error { return decode(data, new(Result)) })
	if err != nil {
		return c, err
	}
	c.TaskID, c.Subject = done.task, done.subject
	err = decode(done.result, &c.Result)
	return c, final(err)
}

func (r *run) do(ctx workflow.Context, task Task, fits func([]byte) error) (_ completion, err error) {
	if ctx.Err() != nil {
		return completion{}, ctx.Err()
	}
	// After a reset, a task has the same id only if it is the same task, about the same variables. The original run
	// id stays through a reset, and changes with continue-as-new and a retry.
	about, err := json.Marshal(state{Run: r.state.Run, Variables: r.state.Variables, Open: []openTask{{Candidates: task.Candidates}}})
	if err != nil {
		return completion{}, err
	}
	r.created[task.Name]++
	id := fmt.Sprintf("%s-%d-%.8x", task.Name, r.created[task.Name], sha256.Sum256(about))
	completed := func() bool { return r.done[id].task != "" }
	r.inTurn(ctx, func(ctx workflow.Context) {
		if !completed() {
			r.state.Open = append(slices.Clip(r.state.Open), openTask{id, task.Name, task.Candidates})
			r.fits[id] = fits
			err = r.sync(ctx)
			if err != nil {
				r.close(id)
			}
		}
	})
	switch {
	case err != nil:
		return completion{}, err
	case task.Timeout > 0:
		_, err = workflow.AwaitWithTimeout(ctx, task.Timeout, completed)
		if err == nil {
			err = ErrTimeout
		}
	default:
		err = workflow.Await(ctx, completed)
	}
	if !completed() {
		r.inTurn(ctx, func(ctx workflow.Context) {
			if r.close(id) {
				r.log(ctx, r.sync(ctx))
			}
		})
	}
	if !completed() {
		return completion{}, err
	}
	defer delete(r.done, id)
	return r.done[id], nil
}

// SetVariables sets some of the instance's variables, which name the business objects of tasks and which rules read.
func SetVariables(ctx workflow.Context, variables access.Properties) error {
	r, _ := ctx.Value(runKey{}).(*run)
	if r == nil {
		return errUntracked
	}
	variables, err := variables.Clone()
	if err != nil {
		return final(fmt.Errorf("the variables: %w", err))
	}
	r.inTurn(ctx, func(ctx workflow.Context) {
		before := r.state.Variables
		r.state.Variables = access.Properties{}
		maps.Copy(r.state.Variables, before)
		maps.Copy(r.state.Variables, variables)
		err = r.sync(ctx)
		if err != nil {
			r.state.Variables = before
		}
	})
	return err
}

// Instance returns the id of the workflow's instance, or "" if it has none.
func Instance(ctx workflow.Context) string {
	if r, _ := ctx.Value(runKey{}).(*run); r != nil {
		return r.state.Instance
	}
	return ""
}
