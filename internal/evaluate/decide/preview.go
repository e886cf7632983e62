package decide

import (
	"slices"

	"github.com/forecheck/forecheck/internal/input/spelling"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/cache"
)

// An Audience is one person or, without an id, whoever holds some roles and has no past in the instance.
type Audience struct {
	ID    string
	Roles []string
}

// Preview decides a request from a table before it is made, when its properties and its time are not known. Whatever
// depends on those is returned as an open constraint, and the decision is that for a request which meets them all.
func (m *Memory) Preview(t *Table, who Audience, r access.Request) (_ access.Decision, open []access.Reason) {
	unknown := origins(ActionProperty, ResourceProperty, ContextProperty)
	if r.Resource.ID == "" {
		unknown |= origins(ResourceID)
	}
	standing := RecipientStanding(m.Subject(who.ID))
	p := &preview{table: t, group: who.ID == ""}
	p.row, _ = t.row(m.CrowdOf(t), who.ID, spelling.Hash(who.ID))
	if p.group {
		standing, who.ID = Standing{Entry: &Subject{Roles: slices.Sorted(slices.Values(who.Roles))}}, "the subject"
		unknown |= origins(SubjectID, SubjectRoles, SubjectProperty)
	}
	r.Subject = standing.Subject(who.ID)
	q := Question{Request: r, Verb: VerbOf(cache.KeyOf(&r.Resource).Kind, r.Action.Name), Subject: standing}
	p.rules, p.onComplete = m.rulesFor[q.Verb], m.onComplete
	p.env = Env{Request: &q.Request, Standing: standing, Facts: t.Facts, unknown: unknown}
	if t.Inputs != nil {
		p.env.Starter = m.Subject(t.Inputs.Starter).AsStarter()
	}
	_ = q.Decide([]Scope{p.Recipient()}) // a preview has no errors
	if !q.Decision.Permit {
		return q.Decision, nil
	}
	return q.Decision, p.open
}

// A preview is an [Evaluator] that takes every open constraint as met, and notes it.
type preview struct {
	table *Table
	row   *Row
	group bool
	// rules bear on the request, and onComplete on the task that a permission rests on.
	rules, onComplete Rules
	env               Env
	open              []access.Reason
}

func (p *preview) Verdict(verb Verb, class Class) (*Verdict, error) {
	switch {
	case verb == Receive:
		p.open = append(p.open, access.Reason{Code: "no_recipient", Message: "action.properties.to must name someone who may hold the task"})
		return &Verdict{}, nil
	case p.group && (verb == Claim || verb == Complete):
		class = Candidate
	}
	verdict := p.row[verb][class]
	settled := &Verdict{Reasons: verdict.Reasons}
	var assumed []failure
	for i, test := range verdict.Tests {
		if p.group || test.Requirement != nil && slices.ContainsFunc(test.Requirement.Any, func(a Alternative) bool { return a.Comparison == nil }) {
			assumed = append(assumed, failure{index: i})
		} else {
			settled.Tests = append(settled.Tests, test)
		}
	}
	p.open = append(p.open, p.table.word(&Verdict{Open: verdict.Open, Tests: verdict.Tests}, 1<<MaxOpen-1, assumed, p.env.Request.Subject.ID)...)
	return settled, nil
}

func (p *preview) DeadEnd(taker, _ string) (string, error) {
	outlook := p.table.Outlook
	if !p.group && taker != "" && !outlook.Untold {
		return outlook.DeadEnd(taker), nil
	}
	if outlook.Untold || outlook.Others != "" || len(outlook.People) > 0 {
		p.open = append(p.open, access.Reason{Code: "dead_end", Message: "the instance must still be finishable afterwards"})
	}
	return "", nil
}

func (*preview) Truth(string, Case) (Truth, error) { return True, nil }

func (p *preview) Recipient() Scope {
	return Scope{Table: p.table, Evaluator: p, Starter: p.env.Starter}
}

// Principals returns none, since an entry is shown as it is for people in their own right.
func (*preview) Principals() []Principal { return nil }

func (p *preview) Ruling() (Ruling, error) { return p.assume(p.rules, &p.env), nil }

func (p *preview) Underlying() (Ruling, error) {
	if p.table.Task == "" { // the recipient is not known yet
		return Ruling{}, nil
	}
	r := p.env.Request
	request := Underlying(Complete, r.Subject, r.Resource.Instance, p.table.Task)
	return p.assume(p.onComplete, &Env{Request: &request, Standing: p.env.Standing, Facts: p.table.Facts, Starter: p.env.Starter}), nil
}

// assume takes each rule that cannot be settled yet to be in the request's favour.
func (p *preview) assume(rules Rules, env *Env) Ruling {
	var fired []*Rule
	for i := range rules {
		rule := &rules[i]
		applies, settled := rule.Applies(env)
		if applies && (settled || rule.Allow) {
			fired = append(fired, rule)
		}
		reason := access.Reason{Code: "policy", Message: "the policy " + rule.Policy.Name + " is asked about each request"}
		if !settled && rule.Note == nil && !slices.Contains(p.open, reason) {
			p.open = append(p.open, reason)
		}
	}
	return Combine(fired)
}

func (*preview) Override() (*Scope, error) { return nil, nil }
