package engine

import (
	"cmp"
	"context"
	stdjson "encoding/json"
	"math/big"
	"slices"
	"time"

	"github.com/forecheck/forecheck/internal/input/spelling"

	"github.com/go-json-experiment/json"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/evaluate"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/internal/evaluate/reference"
	"github.com/forecheck/forecheck/workflow"
)

// A referenceInput is the input of policies/decision.rego. It has plain facts, and nothing that was decided.
type referenceInput struct {
	Request       access.Request             `json:"request"`
	Directory     map[string]*decide.Subject `json:"directory"`
	Definition    *definitionInput           `json:"definition,omitzero"`
	Instance      access.Properties          `json:"instance,omitzero"`
	Starter       access.Properties          `json:"starter,omitzero"`
	Task          *taskInput                 `json:"task,omitzero"`
	Use           *useInput                  `json:"use,omitzero"`
	Duties        []dutyInput                `json:"duties"`
	InDoubt       bool                       `json:"in_doubt"`
	Substitutions []substitutionInput        `json:"substitutions"`
	Lookahead     *lookaheadInput            `json:"lookahead,omitzero"`
	Judging       bool                       `json:"judging,omitzero"`
	OnlyFor       string                     `json:"only_for,omitempty"`
	Candidates    []string                   `json:"candidates"`
	History       access.Properties          `json:"history"`
	// UnderlyingHistory has the readings for each person's underlying question, PrincipalHistory those for the request as
	// each principal would make it, and Spellings each id's spelling.
	UnderlyingHistory map[string]access.Properties `json:"underlying_history"`
	PrincipalHistory  map[string]access.Properties `json:"principal_history"`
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
	Waived        bool                 `json:"waived"`
	Overridden    bool                 `json:"overridden"`
	WaivedReasons []access.Reason      `json:"waived_reasons"`
	Defined       bool                 `json:"defined"`
	Candidates    *workflow.Candidates `json:"candidates"`
	Hours         *workflow.Hours      `json:"hours,omitzero"`
	WithinNanos   int64                `json:"within_ns,omitzero"`
	Within        string               `json:"within,omitzero"`
	HeldNanos     int64                `json:"held_ns,omitzero"`
	Require       []requirementInput   `json:"require"`
}

type useInput struct {
	workflow.Permission
	Object string `json:"object"`
}

type lookaheadInput struct {
	Warn     bool                         `json:"warn"`
	DeadEnds map[string]map[string]string `json:"dead_ends"`
}

// lookaheadInput looks ahead for each way in which the request might give someone the task.
func (s *scope) lookaheadInput(ctx context.Context) (*lookaheadInput, error) {
	if s.foresight == nil {
		return nil, nil
	}
	taker, stuck := cmp.Or(s.recipient, s), map[string]string{}
	principals := []string{""}
	for _, principal := range taker.principals {
		principals = append(principals, principal.who.ID)
	}
	s.ctx = ctx
	for _, principal := range principals {
		if taker.who.ID == "" || s.recipient == nil && s.table.Owner != "" && principal == "" {
			continue
		}
		task, err := s.DeadEnd(taker.who.ID, principal)
		if err != nil {
			return nil, err
		}
		if task != "" {
			stuck[principal] = task
		}
	}
	return &lookaheadInput{s.table.Outlook.Warn, map[string]map[string]string{taker.who.ID: stuck}}, nil
}

type substitutionInput struct {
	For        string   `json:"for"`
	Deputy     string   `json:"deputy"`
	FromNanos  *big.Int `json:"from_ns"`
	UntilNanos *big.Int `json:"until_ns"`
	Processes  []string `json:"processes"`
}

// nanosOf is Time.UnixNano for any year.
func nanosOf(t time.Time) *big.Int {
	nanos := new(big.Int).Mul(big.NewInt(t.Unix()), big.NewInt(int64(time.Second)))
	return nanos.Add(nanos, big.NewInt(int64(t.Nanosecond())))
}

// describe copies the facts of one scope.
func (q *Question) describe(s *scope, scene *evaluate.Scene, in *workflow.Instance, permission *workflow.Permission) *referenceInput {
	input, def, task := &referenceInput{Judging: q.Verb == decide.Hold}, in.Definition(), s.task
	input.Instance, input.Starter = s.setting.Documents()
	input.Directory, input.Spellings = map[string]*decide.Subject{}, map[string]string{}
	input.UnderlyingHistory, input.PrincipalHistory = map[string]access.Properties{}, map[string]access.Properties{}
	for _, id := range scene.Named() {
		input.know(id, q.person(id))
	}
	holders := q.holdersIn(s)
	for _, id := range holders {
		input.know(id, q.person(id))
		input.addSubstitutions(q.person(id))
		switch {
		case q.Deployment.History == nil || task == nil || !in.Live() || q.withoutRules:
		case permission != nil && id == q.Request.Subject.ID:
			input.UnderlyingHistory[id] = q.read(new(decide.Underlying(decide.Complete, q.Request.Subject, in.ID(), task.ID)))
		case permission != nil && id == task.Owner():
			input.UnderlyingHistory[id] = q.read(new(decide.Underlying(decide.Complete, access.Subject{ID: id}, in.ID(), task.ID)))
		default:
			input.UnderlyingHistory[id] = q.read(new(decide.Underlying(decide.Claim, access.Subject{ID: id}, in.ID(), task.ID)))
		}
	}
	for _, principal := range s.principals {
		input.PrincipalHistory[principal.who.ID] = principal.setting.History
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
		ID: task.ID, Name: task.Name, Title: task.Name, Status: task.Status, Owner: task.Owner(),
		Waived: scene.IsWaived(), Overridden: s.table.Overridden, Candidates: task.Candidates,
	}
	if task.Override != nil {
		t.WaivedReasons = slices.DeleteFunc(slices.Clone(task.Override.Waived), func(reason access.Reason) bool {
			return reason.Code == "policy" && scene.Table().Waived == nil // the variables have changed since
		})
	}
	if def := task.Definition; def != nil {
		t.Defined, t.Title, t.Hours, t.WithinNanos = true, def.Title(), def.Hours, def.WithinNanos
	}
	if t.Hours != nil || input.Substitutions != nil {
		input.NowNanos = q.now.UnixNano()
	}
	if t.WithinNanos > 0 {
		t.Within, t.HeldNanos = evaluate.WordDuration(time.Duration(t.WithinNanos)), int64(q.now.Sub(task.Since))
	}
	conditions := q.Deployment.catalog.conditions
	for _, requirement := range conditions.Requirements(task.Definition) {
		t.Require = append(t.Require, describeRequirement(requirement, s, holders))
	}
	duties, inDoubt := scene.Duties()
	input.Task, input.InDoubt = t, inDoubt
	for i := range duties {
		input.Duties = append(input.Duties, describeDuty(&duties[i], conditions))
	}
	return input
}

// holdersIn returns everyone of whom the reference may ask whether they may hold a scope's task, and all whom
// those stand in for.
func (q *Question) holdersIn(s *scope) []string {
	ids := append([]string{q.Request.Subject.ID, q.Request.Recipient(), s.table.Owner}, q.alsoAbout...)
	for i, n := 0, len(ids); i < n && s.task != nil; i++ {
		ids = append(ids, new(decide.RecipientStanding(q.person(ids[i]))).Principals("", q.now)...)
	}
	slices.Sort(ids)
	return slices.Compact(ids)
}

func (input *referenceInput) addSubstitutions(deputy *decide.Subject) {
	for i := 0; deputy != nil && i < len(deputy.Substitutions); i++ {
		s := &deputy.Substitutions[i]
		input.Substitutions = append(input.Substitutions, substitutionInput{s.For, s.Deputy, nanosOf(s.From), nanosOf(s.Until), s.Processes})
	}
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
func (q *Question) forOPA(ctx context.Context) (_ *reference.Question, err error) {
	asked := &reference.Question{Now: q.now, Scopes: make([][]byte, len(q.scopes)), Sources: make([]*reference.Question, len(q.sources))}
	for i, s := range q.scopes {
		input := s.input
		input.Request, input.History, input.Candidates = *q.ForRules(s.instance), s.setting.History, q.alsoAbout
		input.OnlyFor = q.OnlyFor
		if i == 1 && q.scopes[0].table.Task == "" && s.table.Task != "" {
			asked.Telling = i
		}
		if err := input.evaluateConditions(ctx, q.Deployment.catalog.conditions); err != nil {
			return nil, err
		}
		if input.Lookahead, err = s.lookaheadInput(ctx); err != nil {
			return nil, err
		}
		// Only rules read which task of which instance it is. Without the ids, many requests have the same input.
		if len(q.Deployment.Project.Rules) == 0 && q.Deployment.History == nil && q.Request.Resource.Type == access.Task && input.Task != nil {
			input.Request.Resource, input.Task.ID = access.Resource{Type: access.Task}, ""
			input.Instance = access.Properties{"status": input.Instance["status"], "process": input.Instance["process"]}
			input.Starter = nil
		}
		if asked.Scopes[i], err = json.Marshal(input, asInput); err != nil {
			return nil, err
		}
	}
	for i, source := range q.sources {
		if asked.Sources[i], err = source.forOPA(ctx); err != nil {
			return nil, err
		}
	}
	return asked, nil
}
