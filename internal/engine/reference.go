package engine

import (
	"context"
	stdjson "encoding/json"
	"maps"
	"slices"
	"time"

	"github.com/forecheck/forecheck/internal/input/spelling"

	"github.com/go-json-experiment/json"
	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/evaluate"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/internal/evaluate/reference"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/workflow"
)

// A referenceInput is the input of policies/decision.rego. It has plain facts, and nothing that was decided.
type referenceInput struct {
	Request    access.Request             `json:"request"`
	Directory  map[string]*decide.Subject `json:"directory"`
	Definition *definitionInput           `json:"definition,omitzero"`
	Instance   access.Properties          `json:"instance,omitzero"`
	Task       *taskInput                 `json:"task,omitzero"`
	Use        *useInput                  `json:"use,omitzero"`
	Duties     []dutyInput                `json:"duties"`
	evaluate.Doubt
	Candidates []string          `json:"candidates"`
	History    access.Properties `json:"history"`
	// UnderlyingHistory has the readings for each person's underlying question, and Spellings each id's spelling.
	UnderlyingHistory map[string]access.Properties `json:"underlying_history"`
	Spellings         map[string]string            `json:"spellings"`
	NowNanos          int64                        `json:"now_ns,omitzero"`
}

type definitionInput struct {
	Start    []string `json:"start"`
	Manage   []string `json:"manage"`
	Override []string `json:"override"`
}

type taskInput struct {
	ID            string               `json:"id,omitzero"`
	Name          string               `json:"name"`
	Title         string               `json:"title"`
	Status        workflow.Status      `json:"status"`
	Owner         string               `json:"owner,omitzero"`
	Performer     string               `json:"performer,omitzero"`
	Waived        bool                 `json:"waived"`
	WaivedReasons []access.Reason      `json:"waived_reasons"`
	Defined       bool                 `json:"defined"`
	Candidates    *workflow.Candidates `json:"candidates"`
	Hours         *workflow.Hours      `json:"hours,omitzero"`
	WithinNanos   int64                `json:"within_ns,omitzero"`
	Within        string               `json:"within,omitzero"`
	HeldNanos     int64                `json:"held_ns,omitzero"`
}

type useInput struct {
	workflow.Permission
	Object string `json:"object"`
}

type dutyInput struct {
	Kind           workflow.ConstraintKind `json:"kind"`
	Times          int                     `json:"times"`
	ForgetReleased bool                    `json:"forget_released"`
	Text           string                  `json:"text"`
	Tasks          []memberInput           `json:"tasks"`
}

type memberInput struct {
	Name    string                   `json:"name"`
	Self    bool                     `json:"self"`
	People  map[string]workflow.Part `json:"people"`
	Unknown bool                     `json:"unknown"`
}

// describe copies the facts of one scope.
func (q *Question) describe(scene *evaluate.Scene, in *workflow.Instance, task *workflow.Task, permission *workflow.Permission) *referenceInput {
	input, def := &referenceInput{Instance: new(evaluate.SettingOf(in, nil)).Instance()}, in.Definition()
	input.Directory, input.Spellings, input.UnderlyingHistory = map[string]*decide.Subject{}, map[string]string{}, map[string]access.Properties{}
	for _, id := range slices.Concat(scene.Named(), q.alsoAbout) {
		input.know(id, q.Deployment.Memory.Subject(id))
	}
	input.know(q.Request.Subject.ID, q.entries[0])
	input.know(q.Request.Recipient(), q.entries[1])
	for id := range input.Spellings {
		switch {
		case q.Deployment.History == nil || task == nil || !in.Live():
		case permission != nil:
			input.UnderlyingHistory[id] = q.read(new(decide.Underlying(decide.Complete, q.Request.Subject, in.ID(), task.ID)))
		default:
			input.UnderlyingHistory[id] = q.read(new(decide.Underlying(decide.Claim, access.Subject{ID: id}, in.ID(), task.ID)))
		}
	}
	if q.Request.Resource.Type == access.Definition {
		def = q.Deployment.Definition(q.Request.Resource.ID)
	}
	if def != nil {
		input.Definition = &definitionInput{def.Start, def.Manage, def.Override}
	}
	if permission != nil {
		object, _ := in.ObjectID(permission.Variable)
		input.Use = &useInput{*permission, object}
	}
	if task == nil {
		return input
	}
	t := &taskInput{
		ID: task.ID, Name: task.Name, Title: task.Name, Status: task.Status, Owner: task.Owner(), Performer: task.Performer,
		Waived: task.Override != nil, Candidates: task.Candidates,
	}
	if task.Override != nil {
		t.WaivedReasons = slices.DeleteFunc(slices.Clone(task.Override.Waived), func(reason access.Reason) bool {
			return reason.Code == "policy" && scene.Table().Waived == nil // the variables have changed since
		})
	}
	if def := task.Definition; def != nil {
		t.Defined, t.Title, t.Hours, t.WithinNanos = true, def.Title(), def.Hours, def.WithinNanos
	}
	if t.Hours != nil {
		input.NowNanos = q.now.UnixNano()
	}
	if t.WithinNanos > 0 {
		t.Within, t.HeldNanos = evaluate.WordDuration(time.Duration(t.WithinNanos)), int64(q.now.Sub(task.Since))
	}
	duties, doubt := scene.Duties()
	input.Task, input.Doubt = t, doubt
	for _, duty := range duties {
		members := make([]memberInput, len(duty.Tasks))
		for i := range members {
			tally := duty.Tallies[i]
			members[i] = memberInput{duty.Shown(i).String(), i == duty.Self, maps.Clone(tally.People), tally.Unknown > 0}
		}
		input.Duties = append(input.Duties, dutyInput{duty.Kind, duty.Times, duty.ForgetReleased, duty.String(), members})
	}
	return input
}

func (input *referenceInput) know(id string, entry *decide.Subject) {
	input.Spellings[id] = spelling.Of(id)
	if entry != nil {
		input.Directory[id] = entry
	}
}

// asInput writes equal inputs alike, and the limit of a bound as a number.
var asInput = json.JoinOptions(json.Deterministic(true), json.WithMarshalers(json.MarshalFunc(func(n stdjson.Number) ([]byte, error) {
	return []byte(n), nil
})))

// forOPA completes the input of each scope, and writes it as JSON.
func (q *Question) forOPA() (_ *reference.Question, err error) {
	asked := &reference.Question{Now: q.now, Scopes: make([][]byte, len(q.scopes)), Sources: make([]*reference.Question, len(q.sources))}
	for i, s := range q.scopes {
		input := s.input
		input.Request, input.History, input.Candidates = *q.ForRules(s.instance), s.setting.History, q.alsoAbout
		// Only rules read which task of which instance it is. Without the ids, many requests have the same input.
		if len(q.Deployment.Project.Rules) == 0 && q.Deployment.History == nil && q.Request.Resource.Type == access.Task && input.Task != nil {
			input.Request.Resource, input.Task.ID = access.Resource{Type: access.Task}, ""
			input.Instance = access.Properties{"status": input.Instance["status"]}
		}
		if asked.Scopes[i], err = json.Marshal(input, asInput); err != nil {
			return nil, err
		}
	}
	for i, source := range q.sources {
		if asked.Sources[i], err = source.forOPA(); err != nil {
			return nil, err
		}
	}
	return asked, nil
}

// references has the Rego of the last few projects, compiled. Each scenario of a project has an engine of its own.
var references, _ = lru.New[string, *reference.Reference](8) // fails only on a size below one

// Reference returns plain OPA on Forecheck's Rego and the project's rules.
func (d *Deployment) Reference() (_ *reference.Reference, err error) {
	c := d.Project.Combining
	source := reference.Project{Rules: d.Project.Rules, Algorithm: string(c.Algorithm), Order: c.Order, Owners: c.Owners}
	for _, place := range d.Rules.LeftOut() {
		source.ReadingRequest = append(source.ReadingRequest, reference.Place(place))
	}
	digest := project.Digest(source)
	compiled, found := references.Get(digest)
	if !found {
		if compiled, err = reference.New(source); err == nil {
			references.Add(digest, compiled)
		}
	}
	return compiled, err
}

// AskReference takes the state for a request now, in the form that the reference reads.
func (e *Engine) AskReference(ctx context.Context, r access.Request) (*Deployment, *reference.Question, error) {
	q, err := e.ask(ctx, r, true)
	if err != nil {
		return nil, nil, err
	}
	asked, err := q.forOPA()
	return q.Deployment, asked, err
}

// CheckUncached decides a request with the reference, using no entry and nothing that was compiled or remembered.
func (e *Engine) CheckUncached(ctx context.Context, r *access.Request) (access.Decision, error) {
	d, q, err := e.AskReference(ctx, *r)
	if err != nil {
		return access.Failed(err), err
	}
	opa, err := d.Reference()
	if err != nil {
		return access.Failed(err), err
	}
	decision, err := evaluate.InTime(d.Calling(ctx), func(ctx context.Context) (access.Decision, error) { return opa.Decide(ctx, q) })
	if err != nil {
		return access.Failed(err), err
	}
	return decision, nil
}
