package engine

import (
	"context"
	"errors"
	"math"
	"slices"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/audit/decisionlog"
	"github.com/forecheck/forecheck/internal/evaluate"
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

// hold judges the commit's events.
func (h *hearing) hold(ctx context.Context) {
	if ctx.Err() != nil {
		h.unjudged.Add(h.acts)
		return
	}
	var judgements []judgement
	instances := workflow.Acts(h.pasts, h.edition.catalog.definition, func(act workflow.Act) {
		owner := ""
		if act.Task != nil {
			owner = act.Task.Owner()
		}
		switch ways := waysOf(act.Record, owner); {
		case ways == nil:
		case act.Echo:
			h.judged.Add(1)
		default:
			if v, err := h.judge(ctx, &act, ways); err != nil {
				h.unjudged.Add(1)
			} else if v.decision.Permit && h.edition.history == nil {
				h.judged.Add(1)
			} else {
				judgements = append(judgements, v)
			}
		}
	})
	moved, starts := h.historyMoved(instances), performedStarts{hearing: h}
	for _, v := range judgements {
		r := v.record
		stale := r.Position > moved
		finding := decisionlog.Record{
			Time: r.Arrived, Request: v.request, Version: h.edition.version, Source: "evaluated",
			Event: decisionlog.EventRef{ID: r.ID, Type: string(r.Type), Instance: r.Instance, Time: r.At()},
		}
		finding.Decided(v.decision)
		finding.Reasons = slices.DeleteFunc(v.reasons, func(reason access.Reason) bool { return stale && h.mayHangOnHistory(reason.Code) })
		switch performed, err := starts.cover(ctx, &v); {
		case performed || v.decision.Permit && !stale:
			h.judged.Add(1)
		case err != nil || len(finding.Reasons) == 0:
			h.unjudged.Add(1)
		default:
			h.judged.Add(1)
			h.engine.journal.log.Report(decisionlog.Event, finding, h.engine.known(h.edition, &finding)...)
		}
	}
}

// judge permits if one of the ways does. An event from before the last change to a subject may also rest on the entry
// that it had then.
func (h *hearing) judge(ctx context.Context, act *workflow.Act, ways []way) (v judgement, _ error) {
	for i := range ways {
		for _, then := range [...]time.Time{{}, act.Record.At()} {
			q, err := h.question(act, &ways[i], then)
			if err != nil {
				return v, err
			} else if q == nil {
				continue
			}
			decision, err := q.decide(ctx, memoized)
			found := judgement{act.Record, ways[i].request, decision, slices.DeleteFunc(decision.Reasons(), q.leavesInDoubt)}
			if err != nil || len(found.reasons) == 0 {
				return found, err
			}
			if v.record == nil {
				v = found
			}
		}
	}
	return v, nil
}

// leavesInDoubt reports whether a reason may be owed to missing events, or to an event's having no context.
func (q *question) leavesInDoubt(reason access.Reason) bool {
	return reason.Code == "incomplete" || reason.Code == "policy" && q.edition.rules.MightWithdraw(reason.Message, q.request, q.standing, &q.grounds[0].setting)
}

// question takes the subjects as they were at the commit, or else at a time. It is nil if that makes no difference.
func (h *hearing) question(act *workflow.Act, w *way, then time.Time) (*question, error) {
	r, ed, differs := &w.request, h.edition, then.IsZero()
	var entries [2]*decide.Subject
	for i, id := range [...]string{r.Subject.ID, r.Recipient()} {
		who, known := h.people[id]
		if entries[i] = who.entry; !known && id != "" {
			return nil, errNotTaken
		} else if !then.IsZero() && then.Before(who.former.until) {
			entries[i], differs = who.former.entry, true
		}
	}
	if !differs {
		return nil, nil
	}
	if entries[0] != nil && entries[0].Type != "" { // an event names no type
		r.Subject.Type = entries[0].Type
	}
	q := &question{
		engine: h.engine, edition: ed, request: r, verb: w.verb, now: act.Record.At(),
		standing: decide.RecipientStanding(entries[0]), recipient: decide.RecipientStanding(entries[1]),
	}
	if ed.history != nil {
		q.history = access.Properties{}
	}
	for _, set := range ed.read {
		reading := h.readings[ed.history.KeyOf(set, new(history.RequestFact(r)))]
		if reading == nil {
			return nil, errNotTaken
		}
		q.history[set] = map[string]any(reading.Values)
	}
	in := &resident{Instance: *act.Instance}
	switch task := act.Task; r.Resource.Type {
	case access.Definition:
		q.add(evaluate.DefinitionScene(r.Resource.ID, ed.definition(r.Resource.ID)), &resident{}, nil)
	case access.Process:
		q.add(evaluate.ProcessScene(act.Instance), in, nil)
	default:
		if task.Status == workflow.Completed { // the event only says who it was
			task = new(*task)
			task.Status = workflow.Open
		}
		scene := evaluate.TaskScene(act.Family, act.Instance, task.ID, task, ed.catalog.isSpanned(act.Instance, task))
		if g := q.add(scene, in, task); r.Recipient() != "" {
			g.recipient = scene.Facts(r.Recipient())
		}
	}
	return q, nil
}

// historyMoved returns the position of the commit's first change that bears on decisions through the history. Later
// events were judged without it.
func (h *hearing) historyMoved(instances []*workflow.Instance) int64 {
	first, state := int64(math.MaxInt64), h.edition.history
	if state == nil || len(h.edition.read)+len(state.Rules) == 0 {
		return first
	}
	var facts []history.Fact
	for i := range h.changes {
		if f, _ := factOf(&h.changes[i]); f != nil {
			facts = append(facts, *f)
		}
	}
	for i := 0; i < len(instances) && state.ReadsLifeCycles(); i++ {
		facts = append(facts, history.InstanceFacts(instances[i])...)
	}
	for i := range facts {
		if f := &facts[i]; f.Position >= h.changes[0].Position && state.Reads(f) {
			first = min(first, f.Position)
		}
	}
	return first
}

func (h *hearing) mayHangOnHistory(code string) bool {
	return code == "policy" || len(h.edition.history.Rules) > 0 && slices.Contains([]string{"suspended", "not_candidate", "not_manager", "not_owner"}, code)
}

// performedStarts finds the starts that were permitted as a perform. That leaves no record in the instance, which does
// not exist yet, and the perform itself may have used up the permission.
type performedStarts struct {
	*hearing
	covered map[int64]bool
}

func (p *performedStarts) cover(ctx context.Context, v *judgement) (bool, error) {
	const reach = 1000 // changes, which is one page
	if v.decision.Permit || v.record.Type != workflow.ProcessStarted {
		return false, nil
	}
	ed, last := p.edition, p.changes[0].Position-1
	entry := p.people[v.request.Subject.ID].entry
	if ed.history == nil && len(ed.rules.Data()) == 0 && ed.position <= last-reach && (entry == nil || entry.Version <= last-reach) {
		return false, nil // a perform would have been denied just so
	}
	if p.covered == nil {
		earlier, err := p.engine.store.Page(ctx, last-reach, last)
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
	return p.covered[v.record.Position], nil
}
