package audit

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/audit/decisionlog"
	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/internal/history"
	"github.com/forecheck/forecheck/workflow"
)

var errNotTaken = errors.New("the state that it needs was not taken")

// A judgement is what the policy says of an event, given the history as it was before the commit.
type judgement struct {
	record   *workflow.Record
	request  access.Request
	decision access.Decision
	// reasons are those of the decision's that do not come of what the event leaves unsaid.
	reasons []access.Reason
}

// judgeAll judges the commit's events.
func (v *review) judgeAll(ctx context.Context) {
	if ctx.Err() != nil {
		v.unjudged.Add(v.acts)
		return
	}
	var judgements []judgement
	echoes := echoesIn(v.pasts)
	instances, _, err := v.deployment.Retrace(ctx, v.pasts, func(past engine.Past) {
		step := past.Step
		if !v.fresh[step.Record] {
			return
		}
		switch justifications := justificationsOf(step.Record, cmp.Or(step.Before, &workflow.Task{}).Owner()); {
		case justifications == nil:
		case echoes[step.Record]:
			v.judged.Add(1)
		default:
			if j, err := v.judge(ctx, past, justifications); err != nil {
				v.unjudged.Add(1)
			} else if j.decision.Permit && v.deployment.History == nil {
				v.judged.Add(1)
			} else {
				judgements = append(judgements, j)
			}
		}
	})
	if err != nil { // it has shown no step after the one that failed
		v.unjudged.Add(1)
	}
	moved, starts := v.historyMoved(instances), performedStarts{review: v}
	for _, j := range judgements {
		r := j.record
		stale := r.Position > moved
		finding := decisionlog.Record{
			Time: r.Arrived, Request: j.request, Version: v.deployment.Version, Source: "evaluated",
			Event: decisionlog.EventRef{ID: r.ID, Type: string(r.Type), Instance: r.Instance, Time: r.At()},
		}
		finding.Decided(j.decision)
		finding.Reasons = slices.DeleteFunc(j.reasons, func(reason access.Reason) bool { return stale && v.mayHangOnHistory(reason.Code) })
		switch performed, err := starts.cover(ctx, &j); {
		case performed || j.decision.Permit && !stale:
			v.judged.Add(1)
		case err != nil || len(finding.Reasons) == 0:
			v.unjudged.Add(1)
		default:
			v.judged.Add(1)
			v.Log.Report(decisionlog.Event, finding, v.known(v.deployment, &finding)...)
		}
	}
}

// judge permits if one of the justifications does. An event from before the last change to a subject may also rest on the entry
// that it had then.
func (v *review) judge(ctx context.Context, past engine.Past, justifications []justification) (j judgement, _ error) {
	step := past.Step
	for i := range justifications {
		for _, then := range [...]time.Time{{}, step.Record.At()} {
			q, err := v.question(ctx, past, &justifications[i], then)
			if err != nil {
				return j, err
			} else if q == nil {
				continue
			}
			decision, err := q.Decide(ctx)
			// Some reasons may be owed to missing events, or to an event's having no context.
			certain := slices.DeleteFunc(decision.Reasons(), func(reason access.Reason) bool {
				return reason.Code == "incomplete" || reason.Code == "policy" && q.MightWithdraw(reason.Message)
			})
			found := judgement{step.Record, q.Request, decision, certain}
			if err != nil || len(found.reasons) == 0 {
				return found, err
			}
			if j.record == nil {
				j = found
			}
		}
	}
	return j, nil
}

// question takes the subjects as they were at the commit, or else at a time. It is nil if that makes no difference.
func (v *review) question(ctx context.Context, past engine.Past, j *justification, then time.Time) (*engine.Question, error) {
	r, d, differs := &j.request, v.deployment, then.IsZero()
	var entries [2]*decide.Subject
	for i, id := range [...]string{r.Subject.ID, r.Recipient()} {
		who, known := v.people[id]
		if !known && id != "" {
			return nil, errNotTaken
		}
		entries[i] = who.entry
		if !then.IsZero() && then.Before(who.former.until) {
			entries[i], differs = who.former.entry, true
		}
	}
	if !differs {
		return nil, nil
	}
	var err error
	read := func(r *access.Request) access.Properties {
		readings := access.Properties{}
		for _, set := range d.ReadSets {
			if reading := v.readings[d.History.KeyOf(set, new(history.RequestFact(r)))]; reading != nil {
				readings[set] = map[string]any(reading.Values)
			} else {
				err = errNotTaken
			}
		}
		return readings
	}
	past.Request, past.Holding, past.Subject, past.Recipient, past.History = *r, j.holding, entries[0], entries[1], read
	q := d.AskAbout(ctx, past)
	return q, err
}

// historyMoved returns the position of the commit's first change that bears on decisions through the history. Later
// events were judged without it.
func (v *review) historyMoved(instances []*workflow.Instance) int64 {
	first, state := int64(math.MaxInt64), v.deployment.History
	if state == nil || len(v.deployment.ReadSets)+len(state.Rules) == 0 {
		return first
	}
	var facts []history.Fact
	for i := range v.changes {
		if f, _ := history.FactOf(&v.changes[i]); f != nil {
			facts = append(facts, *f)
		}
	}
	for i := 0; i < len(instances) && state.ReadsLifeCycles(); i++ {
		facts = append(facts, state.InstanceFacts(instances[i])...)
	}
	for i := range facts {
		if f := &facts[i]; f.Position >= v.changes[0].Position && state.Reads(f) {
			first = min(first, f.Position)
		}
	}
	return first
}

func (v *review) mayHangOnHistory(code string) bool {
	return code == "policy" || len(v.deployment.History.Rules) > 0 && slices.Contains([]string{"suspended", "not_candidate", "not_manager", "not_owner"}, code)
}

// performedStarts finds the starts that were permitted as a perform. That leaves no record in the instance, which does
// not exist yet, and the perform itself may have used up the permission.
type performedStarts struct {
	*review
	covered map[int64]bool
}

func (p *performedStarts) cover(ctx context.Context, j *judgement) (bool, error) {
	const reach = 1000 // changes, which is one page
	if j.decision.Permit || j.record.Type != workflow.ProcessStarted {
		return false, nil
	}
	d, last := p.deployment, p.changes[0].Position-1
	entry := p.people[j.request.Subject.ID].entry
	if d.History == nil && len(d.Rules.Data()) == 0 && d.Position <= last-reach && (entry == nil || entry.Version <= last-reach) {
		return false, nil // a perform would have been denied just so
	}
	if p.covered == nil {
		earlier, err := p.engine.Store.Page(ctx, last-reach, last)
		if err != nil {
			return false, err
		}
		p.covered = map[int64]bool{}
		unused := map[[2]string]int{}
		for _, c := range append(earlier, p.changes...) {
			if a := c.Answer; a != nil && a.Permit && a.Request.Resource.Type == access.Definition {
				unused[[2]string{a.Request.Subject.ID, a.Request.Resource.ID}]++
			} else if r := c.Event; r != nil && r.Type == workflow.ProcessStarted && unused[[2]string{r.Subject, r.Process}] > 0 {
				unused[[2]string{r.Subject, r.Process}]--
				p.covered[c.Position] = true
			}
		}
	}
	return p.covered[j.record.Position], nil
}

// A justification is a request whose permit would justify an event.
type justification struct {
	request access.Request
	// holding is set if all that can be asked is whether the subject may hold the task.
	holding bool
}

var verbOf = map[workflow.EventType]string{
	workflow.ProcessStarted: "start", workflow.ProcessCancelled: "cancel", workflow.ProcessSuspended: "suspend", workflow.ProcessResumed: "resume",
	workflow.TaskClaimed: "claim", workflow.TaskAssigned: "claim", workflow.TaskReleased: "release", workflow.TaskCompleted: "complete",
}

// justificationsOf returns none if it is unknown who acted. The first gives the reasons for a finding.
func justificationsOf(r *workflow.Record, owner string) []justification {
	resource := access.Resource{Type: access.Process, ID: r.Instance}
	if r.Type.OfTask() {
		resource = access.Resource{Type: access.Task, ID: r.TaskID, Instance: r.Instance}
	} else if r.Type == workflow.ProcessStarted {
		resource = access.Resource{Type: access.Definition, ID: r.Process}
	}
	by := func(actor, action string, properties access.Properties) justification {
		request := access.Request{
			Subject: access.Subject{Type: access.User, ID: actor}, Action: access.Action{Name: action, Properties: properties}, Resource: resource,
		}
		return justification{request: request}
	}
	switch takes := r.Type == workflow.TaskClaimed || r.Type == workflow.TaskAssigned; {
	case r.Type == workflow.TaskAssigned && r.By == "":
		return []justification{{by(r.Subject, "claim", nil).request, true}}
	case takes && r.By != "":
		to := access.Properties{"to": r.Subject}
		justifications := []justification{by(r.By, "assign", to), by(r.By, "delegate", to)}
		switch r.By {
		case r.Subject:
			justifications[0], justifications[1] = by(r.By, "claim", nil), justifications[0]
		case owner:
			slices.Reverse(justifications)
		}
		return justifications
	case r.Type == workflow.TaskCompleted && cmp.Or(r.Subject, owner) != "":
		return []justification{by(cmp.Or(r.Subject, owner), "complete", nil)}
	case r.Type != workflow.TaskCompleted && mayAct(r):
		return []justification{by(cmp.Or(r.By, r.Subject), verbOf[r.Type], nil)}
	}
	return nil
}

// mayAct reports whether a record can be something that a subject did. A completion that names nobody is the owner's.
func mayAct(r *workflow.Record) bool {
	return !r.Performed && verbOf[r.Type] != "" && (r.Subject != "" || r.By != "" || r.Type == workflow.TaskCompleted)
}

// echoesIn returns the events that only report what was performed: more performs than events like it arrived before it.
// Most echoes change nothing, but one that sorts before its perform, or after the next, does.
func echoesIn(records []*workflow.Record) map[*workflow.Record]bool {
	type act struct {
		instance, task string
		kind           workflow.EventType
	}
	actOf := func(r *workflow.Record) act {
		if r.Type == workflow.TaskAssigned {
			return act{r.Instance, r.TaskID, workflow.TaskClaimed}
		}
		return act{r.Instance, r.TaskID, r.Type}
	}
	// unreported counts the performs of each act that no event has echoed, by subject. A record that names nobody is like
	// everyone's, so "" counts all records, and a subject's count begins as that of anyone else.
	const anyoneElse = "\xff" // no id, since it is not UTF-8
	unreported, echoes := map[act]map[string]int{}, map[*workflow.Record]bool{}
	byArrival := func(a, b *workflow.Record) int { return cmp.Compare(a.Position, b.Position) }
	for _, r := range slices.SortedFunc(slices.Values(records), byArrival) {
		counts, step := unreported[actOf(r)], -1
		if r.Performed {
			step = 1
		}
		if counts == nil && r.Performed {
			counts = map[string]int{"": 0, anyoneElse: 0}
			unreported[actOf(r)] = counts
		}
		if counts == nil {
			continue
		}
		if _, known := counts[r.Subject]; !known {
			counts[r.Subject] = counts[anyoneElse]
		}
		echoes[r] = !r.Performed && counts[r.Subject] > 0
		subjects := []string{"", r.Subject}
		if r.Subject == "" {
			subjects = slices.Collect(maps.Keys(counts))
		}
		for _, subject := range subjects {
			counts[subject] = max(0, counts[subject]+step)
		}
	}
	return echoes
}
