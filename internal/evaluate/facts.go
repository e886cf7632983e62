// Package evaluate evaluates Rego with an embedded OPA: Forecheck's built-in grants (the library), with their
// duties, times and bounds, and a project's own rules. It evaluates each distinct input once.
package evaluate

import (
	"encoding/binary"
	"slices"
	"time"

	"github.com/forecheck/forecheck/cache"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/workflow"
)

// Facts are the input of the built-in Rego, less the action and the subject's class. They have no user ids, only facts
// such as "this user did request", so one result serves many users. Get them from a [Scene].
type Facts struct {
	kind    cache.Kind
	defined bool // the definition has the process, or the task
	doubt   Doubt
	// noRecipient is set if a request to hand a task over names nobody.
	noRecipient bool
	// ignoreQuorums is set if the question is whether the task is stranded.
	ignoreQuorums bool
	require       []*decide.Requirement
	instance      workflow.Status
	task          taskFacts
	duties        []dutyFacts
	bounds        []workflow.Bound
}

type taskFacts struct {
	Status      workflow.Status    `json:"status"`
	Owner       string             `json:"owner"` // "nobody", "subject" or "other"
	Waived      bool               `json:"waived,omitzero"`
	AsCandidate bool               `json:"as_candidate,omitzero"`
	Overridable bool               `json:"overridable,omitzero"`
	ToSelf      bool               `json:"to_self,omitzero"`
	Hours       *workflow.Hours    `json:"hours,omitzero"`
	WithinNanos int64              `json:"within_ns,omitzero"`
	Within      string             `json:"within,omitzero"`   // worded from WithinNanos
	Require     []requirementFacts `json:"require,omitempty"` // from the facts' own
}

type requirementFacts struct {
	Text string `json:"text"`
}

type dutyFacts struct {
	constraint *workflow.Constraint
	full       bool
	quorum     *quorumFacts
	tasks      []memberFacts
}

// quorumFacts count the different people who have completed a quorum's task.
type quorumFacts struct {
	Has       int          `json:"has"`
	Including []shareFacts `json:"including,omitempty"`
	// Voided is set if a reset has left a completion out.
	Voided bool `json:"voided"`
}

type shareFacts struct {
	Role   string `json:"role"`
	People int    `json:"people"`
	Has    int    `json:"has"`
}

// DutyTerms are a constraint as the Rego reads it, less its tasks.
type DutyTerms struct {
	Kind           workflow.ConstraintKind `json:"kind"`
	Times          int                     `json:"times"`
	People         int                     `json:"people"`
	By             string                  `json:"by,omitempty"`
	ForgetReleased bool                    `json:"forget_released"`
	Reset          bool                    `json:"reset"`
	Text           string                  `json:"text"`
}

// TermsOf returns those of a constraint.
func TermsOf(c *workflow.Constraint) DutyTerms {
	return DutyTerms{c.Kind, c.Times, c.People, c.By, c.ForgetReleased, c.Reset != nil, c.String()}
}

type dutyInput struct {
	DutyTerms
	Full  bool          `json:"full"`
	Tasks []memberFacts `json:"tasks"`
	*quorumFacts
}

// memberFacts sum up the other tasks of one name. What the kind of duty does not read stays zero, which
// keeps the number of distinct inputs small.
type memberFacts struct {
	Ref       workflow.TaskRef `json:"-"`
	Name      string           `json:"name"` // worded from Ref
	Self      bool             `json:"self,omitzero"`
	Involved  bool             `json:"involved,omitzero"`
	Kept      bool             `json:"kept,omitzero"`
	Performed bool             `json:"performed,omitzero"`
	Unknown   bool             `json:"unknown,omitzero"`
	BySubject int              `json:"by_subject"`
}

// NoRecipient returns the facts about the recipient of a task if the request names none.
func NoRecipient() Facts { return Facts{kind: cache.Task, noRecipient: true} }

// Waived returns the facts as they would be after an override, which may also make the subject count as a candidate.
func (f Facts) Waived(asCandidate bool) Facts {
	f.task.Waived, f.task.AsCandidate = true, asCandidate
	return f
}

// OfTask returns the facts about the task that a business object rests on. Any others stay as they are.
func (f Facts) OfTask() Facts {
	if f.kind == cache.Objects {
		f.kind, f.bounds = cache.Task, nil
	}
	return f
}

// Overriding returns the facts about someone who asks for an override.
func (f Facts) Overriding(overridable, toSelf bool) Facts {
	f.task.Overridable, f.task.ToSelf = overridable, toSelf
	return f
}

// appendKey encodes everything that the library can read, so that equal keys mean equal verdicts.
func (f *Facts) appendKey(key []byte) []byte {
	key = append(key, byte(f.kind), bits(f.defined, f.doubt.InDoubt, f.doubt.Unconfirmed, f.noRecipient, f.ignoreQuorums))
	key = append(key, bits(f.task.Waived, f.task.AsCandidate, f.task.Overridable, f.task.ToSelf, f.task.Hours != nil))
	key = appendTexts(key, string(f.instance), string(f.task.Status), f.task.Owner)
	key = binary.AppendVarint(key, f.task.WithinNanos)
	if hours := f.task.Hours; hours != nil {
		key = appendInts(appendTexts(key, hours.Zone), hours.From, hours.To, len(hours.Days))
		key = appendInts(key, hours.Days...)
	}
	key = appendInts(key, len(f.bounds), len(f.duties), len(f.require))
	for _, requirement := range f.require {
		key = appendInts(key, len(requirement.Any))
		for i := range requirement.Any {
			key = appendTexts(key, requirement.Any[i].Text)
		}
	}
	for _, bound := range f.bounds {
		key = append(appendTexts(key, bound.Property, string(bound.Limit)), bits(bound.Max))
	}
	for i := range f.duties {
		key = f.duties[i].appendKey(key)
	}
	return key
}

func (d *dutyFacts) appendKey(key []byte) []byte {
	c := d.constraint
	key = appendInts(appendTexts(key, string(c.Kind), c.By, c.When), c.Times, c.People, len(d.tasks))
	key = append(key, bits(c.ForgetReleased, c.Reset != nil, d.full))
	for i := range d.tasks {
		m := &d.tasks[i]
		key = appendInts(appendTexts(key, m.Ref.Process, m.Ref.Task), m.BySubject)
		key = append(key, bits(m.Self, m.Involved, m.Kept, m.Performed, m.Unknown))
	}
	if q := d.quorum; q != nil {
		key = append(appendInts(key, q.Has, len(q.Including)), bits(q.Voided))
		for _, share := range q.Including {
			key = appendInts(appendTexts(key, share.Role), share.People, share.Has)
		}
	}
	return key
}

func bits(flags ...bool) (b byte) {
	for i, flag := range flags {
		if flag {
			b |= 1 << i
		}
	}
	return b
}

func appendTexts(key []byte, texts ...string) []byte {
	for _, text := range texts {
		key = append(binary.AppendUvarint(key, uint64(len(text))), text...)
	}
	return key
}

func appendInts(key []byte, ints ...int) []byte {
	for _, n := range ints {
		key = binary.AppendVarint(key, int64(n))
	}
	return key
}

// libraryInput is the document that the library sees as input.
type libraryInput struct {
	Resource string `json:"resource"`
	Action   string `json:"action"`
	Subject  struct {
		Outsider  bool `json:"outsider"`
		Candidate bool `json:"candidate"`
		Manager   bool `json:"manager"`
	} `json:"subject"`
	Defined       bool             `json:"defined"`
	NoRecipient   bool             `json:"no_recipient"`
	Instance      workflow.Status  `json:"instance,omitzero"`
	Task          taskFacts        `json:"task,omitzero"`
	IgnoreQuorums bool             `json:"ignore_quorums"`
	Duties        []dutyInput      `json:"duties"`
	Bounds        []workflow.Bound `json:"bounds"`
	Doubt
}

func (f *Facts) input(verb decide.Verb, class decide.Class) *libraryInput {
	resources := map[cache.Kind]string{cache.Definition: "definition", cache.Process: "process", cache.Task: "task", cache.Objects: "object"}
	in := &libraryInput{
		Resource: resources[f.kind], Action: verb.String(), Defined: f.defined, Doubt: f.doubt, NoRecipient: f.noRecipient,
		Instance: f.instance, Task: f.task, Bounds: f.bounds, IgnoreQuorums: f.ignoreQuorums,
	}
	in.Subject.Outsider = class == decide.Outsider
	in.Subject.Candidate = class&decide.Candidate != 0
	in.Subject.Manager = class&decide.Manager != 0
	if f.task.WithinNanos > 0 {
		in.Task.Within = WordDuration(time.Duration(f.task.WithinNanos))
	}
	for _, requirement := range f.require {
		in.Task.Require = append(in.Task.Require, requirementFacts{requirement.Text})
	}
	for _, duty := range f.duties {
		members := slices.Clone(duty.tasks)
		for i := range members {
			members[i].Name = members[i].Ref.String()
		}
		in.Duties = append(in.Duties, dutyInput{TermsOf(duty.constraint), duty.full, members, duty.quorum})
	}
	return in
}

// WordDuration writes 30m rather than 30m0s.
func WordDuration(d time.Duration) string {
	text := d.String()
	if d%time.Minute == 0 {
		text = text[:len(text)-len("0s")]
	}
	if d%time.Hour == 0 {
		text = text[:len(text)-len("0m")]
	}
	return text
}
