package console

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/engine/query"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/server"
	"github.com/forecheck/forecheck/internal/simulate/playground"
	"github.com/forecheck/forecheck/workflow"
)

type playPage struct {
	All     []*project.Process
	Process *project.Process
	Drawing *drawing
	// Run is empty until it has started.
	Run playground.Run
	playground.Result
	// Variables has the variables that the process needs, with values to start from.
	Variables access.Properties
}

// Last returns the latest request, if it is what the user has just done.
func (p playPage) Last() *playground.Moment {
	if n := len(p.Run.Steps); n > 0 && p.Run.Steps[n-1].Perform == nil && p.Run.Steps[n-1].Check == nil {
		return nil
	}
	for _, moment := range slices.Backward(p.Story) {
		if moment.Answer != nil {
			return &moment
		}
	}
	return nil
}

// play shows the playground. The run so far travels in the page's forms, so the server keeps nothing.
func play(v *visit) error {
	p, err := get[*server.Project](v, "/v1/project")
	if err != nil {
		return err
	}
	view := playPage{All: p.Processes}
	if text := v.field("run"); text != "" && json.Unmarshal([]byte(text), &view.Run) != nil {
		return access.Invalid.Errorf("the run in this form cannot be read; start a new one")
	}
	view.Process, err = chosen(p, cmp.Or(view.Run.Process, v.field("process")))
	if view.Process == nil {
		return show(v, "playground", view, err)
	}
	next, failure := v.nextRun(view.Run, view.Process.Definition.Process)
	if failure == nil && next.Process != "" {
		view.Result, failure = call[playground.Result](v, http.MethodPost, "/v1/playground", next)
		if failure == nil {
			view.Run = next
		} else if refusal, ok := errors.AsType[*access.Error](failure); ok { // a step's index means nothing to the user
			refusal.Message = strings.TrimPrefix(refusal.Message, fmt.Sprintf("steps[%d]: ", len(view.Run.Steps)))
		}
	}
	if failure != nil || next.Process == "" { // show the run as it was
		shown := view.Run
		shown.Process = view.Process.Definition.Process
		if view.Result, err = call[playground.Result](v, http.MethodPost, "/v1/playground", shown); err != nil {
			return err
		}
	}
	if v.field("do") == "save" && failure == nil {
		v.w.Header().Set("Content-Type", "application/yaml")
		v.w.Header().Set("Content-Disposition", `attachment; filename="scenario.yaml"`)
		_, _ = v.w.Write([]byte(view.Scenario)) // it fails only if the browser has disconnected
		return nil
	}
	if view.Run.Process == "" {
		view.Story, view.Instance = nil, nil
	}
	view.Drawing = draw(p, view.Process)
	if view.Instance != nil {
		view.Drawing = drawInstance(p, view.Instance)
	}
	view.Variables = playground.Variables(view.Process.Definition, "1", 1000)
	return render(v, "playground", view, failure)
}

// nextRun returns the run with the step that the user has just asked for.
func (v *visit) nextRun(run playground.Run, process string) (_ playground.Run, err error) {
	var step playground.Step
	switch do := v.field("do"); do {
	case "start":
		run = playground.Run{Process: process, Starter: v.field("starter")}
		run.Variables, err = v.properties("variables")
		return run, err
	case "undo":
		run.Steps = run.Steps[:max(0, len(run.Steps)-1)]
		return run, nil
	case "check":
		step.Check, err = v.request()
	case "perform":
		step.Perform, err = v.request()
	case "advance":
		step.Advance = v.typed("span")
	case "update":
		step.Update, err = v.properties("changes")
		if err == nil && len(step.Update) == 0 {
			err = access.Invalid.Errorf(`give the variables that change, such as {"amount": 900}`)
		}
	case "substitute":
		step.Substitute = &workflow.Substitution{For: v.typed("for"), Deputy: v.typed("deputy")}
		step.Substitute.Until, err = parseTime("until", v.typed("until"), time.UTC)
	case "finish":
		step.Finish = true
	case "create":
		step.Create = v.field("task")
	case "", "save":
		return run, nil
	default: // a button has the whole step
		if json.Unmarshal([]byte(do), &step) != nil {
			err = access.Invalid.Errorf("the step in this form cannot be read")
		}
	}
	run.Steps = append(slices.Clip(run.Steps), step)
	return run, err
}

// Actions returns what to offer a person for a task.
func (playPage) Actions(task query.GridTask, person string) []string {
	switch task.Owner {
	case "":
		return []string{"claim", "complete"}
	case person:
		return []string{"complete", "release"}
	}
	return []string{"complete"}
}

// Act returns the step in which a person does something to a task.
func (playPage) Act(kind, person, action, task string) playground.Step {
	return playground.Step{Perform: &access.Request{
		Subject: access.Subject{Type: kind, ID: person}, Action: access.Action{Name: action},
		Resource: access.Resource{Type: access.Task, ID: task, Instance: playground.Instance},
	}}
}

// Create returns the step in which a task is created.
func (playPage) Create(task string) playground.Step { return playground.Step{Create: task} }

// End returns the step in which a substitution is ended.
func (playPage) End(id string) playground.Step { return playground.Step{EndSubstitution: id} }

// NextWeek returns the end that is offered for a substitution.
func (p playPage) NextWeek() string { return p.Now.AddDate(0, 0, 7).Format(fieldTime) }

func (v *visit) request() (*access.Request, error) {
	r := &access.Request{
		Subject: access.Subject{ID: v.typed("subject")}, Action: access.Action{Name: v.typed("action")},
		Resource: access.Resource{Type: v.typed("type"), ID: v.typed("id")},
	}
	if r.Resource.Type == access.Task || r.Resource.IsObject() {
		r.Resource.Instance = playground.Instance
	}
	var errs [3]error
	r.Action.Properties, errs[0] = v.properties("action properties")
	r.Resource.Properties, errs[1] = v.properties("resource properties")
	r.Context, errs[2] = v.properties("context")
	return r, cmp.Or(errs[:]...)
}

func (v *visit) properties(name string) (properties access.Properties, _ error) {
	if text := v.typed(name); text != "" && (!strings.HasPrefix(text, "{") || json.Unmarshal([]byte(text), &properties) != nil) {
		return nil, access.Invalid.Errorf(`%s must be a JSON object, such as {"amount": 900}`, name)
	}
	return properties, nil
}
