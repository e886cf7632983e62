package engine

import (
	"context"
	"maps"
	"slices"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/evaluate"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/internal/input/spelling"
	"github.com/forecheck/forecheck/workflow"
)

// This file has the duties in the input of the reference: see policies/duties.rego. Plain OPA evaluates their conditions
// first, each by itself.

type requirementInput struct {
	Text     string `json:"text"`
	Words    string `json:"words"`
	Excludes bool   `json:"excludes"`
	// Truths has that of each condition, for each person.
	Truths map[string][]string `json:"truths"`

	conditions []decide.Alternative
	cases      []decide.Case
}

type dutyInput struct {
	evaluate.DutyTerms
	evaluate.Doubt
	Tasks     []memberInput `json:"tasks"`
	Including []shareInput  `json:"including"`
	// When is the truth of the condition, and Since words the values that make a quorum apply.
	When  string  `json:"when,omitempty"`
	Since *string `json:"since,omitzero"`

	condition string
	variables access.Properties
}

type shareInput struct {
	Role   string `json:"role"`
	People int    `json:"people"`
}

type memberInput struct {
	Name    string                   `json:"name"`
	Self    bool                     `json:"self"`
	People  map[string]workflow.Part `json:"people"`
	Unknown bool                     `json:"unknown"`
	// Own has the performers of the task that is asked about, if People counts them for it.
	Own  []string   `json:"own"`
	Acts []actInput `json:"acts"`
}

type actInput struct {
	People      []personInput `json:"people"`
	Completed   bool          `json:"completed"`
	Performs    bool          `json:"performs"`
	Kept        bool          `json:"kept"`
	Counts      bool          `json:"counts"`
	Own         bool          `json:"own"`
	BeforeReset bool          `json:"before_reset"`
	NoCandidate bool          `json:"no_candidate"`
	Picked      []string      `json:"picked"`
}

type personInput struct {
	ID         string            `json:"id"`
	Spelling   string            `json:"spelling"`
	Listed     bool              `json:"listed"`
	Roles      []string          `json:"roles"`
	Properties access.Properties `json:"properties,omitzero"`
}

func describeRequirement(requirement *decide.Requirement, s *scope, people []string) requirementInput {
	input := requirementInput{
		Text: requirement.Text, Words: requirement.Words(s.table.Inputs.Variables), Excludes: requirement.Excludes, conditions: requirement.Any,
	}
	for _, id := range people {
		standing := decide.RecipientStanding(s.question.person(id))
		if id == s.who.ID {
			standing = s.standing
		}
		input.cases = append(input.cases, s.setting.Case(id, standing.Entry))
	}
	return input
}

func describeDuty(duty *evaluate.Duty, conditions *evaluate.Conditions) dutyInput {
	input := dutyInput{DutyTerms: evaluate.TermsOf(duty.Constraint), Doubt: duty.Doubt, condition: duty.When}
	if duty.When != "" {
		input.variables = duty.Declarer.Variables()
	}
	if duty.Kind == workflow.Quorum {
		input.Since = new(conditions.Since(duty))
	}
	for _, role := range slices.Sorted(maps.Keys(duty.Including)) {
		input.Including = append(input.Including, shareInput{role, duty.Including[role]})
	}
	for i, tally := range duty.Tallies {
		member := memberInput{Name: duty.Shown(i).String(), Self: i == duty.Self, People: maps.Clone(tally.People), Unknown: tally.Unknown > 0}
		if member.Self {
			member.Own = slices.DeleteFunc(slices.Clone(duty.Own[:]), func(id string) bool { return id == "" })
		}
		acts, own, since := duty.Acts(i)
		for _, act := range acts {
			member.Acts = append(member.Acts, actInput{
				People: describePeople(act.People), Completed: act.Completed, Performs: act.Performs, Kept: act.Kept, Counts: act.Counts,
				Own: act == own, BeforeReset: act.Order <= since, NoCandidate: act.NoCandidate, Picked: duty.Picked(act),
			})
		}
		input.Tasks = append(input.Tasks, member)
	}
	return input
}

func describePeople(people []evaluate.Person) (all []personInput) {
	for _, person := range people {
		input := personInput{ID: person.ID, Spelling: spelling.Of(person.ID), Listed: person.Entry.IsListed()}
		if person.Entry != nil {
			input.Roles, input.Properties = person.Entry.Roles, person.Entry.Properties
		}
		all = append(all, input)
	}
	return all
}

var truthNames = map[decide.Truth]string{decide.True: "true", decide.False: "false", decide.Unknown: "unknown"}

func (input *referenceInput) evaluateConditions(ctx context.Context, conditions *evaluate.Conditions) (failure error) {
	truth := func(condition string, about *decide.Case) string {
		if failure != nil {
			return ""
		}
		var truth decide.Truth
		truth, failure = conditions.Evaluate(ctx, condition, about)
		return truthNames[truth]
	}
	for i := range input.Duties {
		if duty := &input.Duties[i]; duty.condition != "" {
			duty.When = truth(duty.condition, &decide.Case{Variables: duty.variables})
		}
	}
	for i := 0; input.Task != nil && i < len(input.Task.Require); i++ {
		requirement := &input.Task.Require[i]
		requirement.Truths = map[string][]string{}
		for _, about := range requirement.cases {
			for _, alternative := range requirement.conditions {
				requirement.Truths[about.SubjectID] = append(requirement.Truths[about.SubjectID], truth(alternative.Text, &about))
			}
		}
	}
	return failure
}
