package engine

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/evaluate"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/workflow"
)

// A TaskRef names a task of an instance.
type TaskRef struct {
	Instance string `json:"instance"`
	ID       string `json:"task_id"`
	Name     string `json:"task"`
}

// overrideReason returns the reason that a request to assign gives, which is how it asks for an override.
func overrideReason(r *access.Request) string {
	if r.Resource.Type != access.Task || r.Action.Name != "assign" {
		return ""
	}
	reason, _ := r.Action.Properties["reason"].(string)
	return strings.TrimSpace(reason)
}

// override decides whether a stranded task may be assigned regardless of its duties.
func (d deciding) override(g *ground, to string) (access.Decision, error) {
	d.evaluated = true
	stranded, err := d.engine.nobodyMayHold(d.ctx, g.holders)
	if err != nil {
		return access.Decision{}, err
	}
	table, facts := g.table, g.facts
	if table.Managers = g.override; stranded {
		facts = facts.Stranded()
	}
	giver, err := d.library(&table, &facts, decide.Override, d.request.Subject.ID, d.standing)
	if err != nil {
		return access.Decision{}, err
	}
	if to == d.request.Subject.ID {
		giver = decide.Both(giver, access.Deny(access.Reason{Code: "override", Message: "an override must give the task to someone else"}))
	}
	receiver, err := d.library(&table, new(g.recipient.Waived()), decide.Receive, to, d.recipient)
	decision := decide.Both(giver, receiver)
	d.overridden = decision.Permit
	return decision, err
}

// holders returns the facts about a task's candidates: each one with a past in the instance, and one of the
// rest. The caller holds the engine's lock.
func (ed *edition) holders(scene *evaluate.Scene, task *workflow.Task) (holders []evaluate.Facts) {
	table, named := scene.Table(), scene.Named()
	for _, id := range named {
		if table.Class(id, decide.RecipientStanding(ed.memory.Subject(id)))&decide.Candidate != 0 {
			holders = append(holders, scene.Facts(id))
		}
	}
	for id := range ed.people(task.Candidates.Roles, task.Candidates.Users) {
		if _, found := slices.BinarySearch(named, id); !found {
			return append(holders, scene.Facts(""))
		}
	}
	return holders
}

func (e *Engine) nobodyMayHold(ctx context.Context, holders []evaluate.Facts) (bool, error) {
	for i := range holders {
		verdict, _, err := e.library.Verdict(ctx, &holders[i], decide.Receive, decide.Candidate)
		if err != nil {
			return false, err
		}
		if !slices.ContainsFunc(verdict.Reasons, func(r access.Reason) bool { return IsViolation(r.Code) || r.Code == "incomplete" }) {
			return false, nil
		}
	}
	return true, nil
}

// Stranded returns the active tasks that no candidate may hold under their duties.
func (e *Engine) Stranded(ctx context.Context) ([]TaskRef, error) {
	if err := e.complete(ctx); err != nil {
		return nil, err
	}
	e.mu.RLock()
	ids := slices.Collect(maps.Keys(e.residents))
	e.mu.RUnlock()
	all := []TaskRef{}
	for _, id := range ids {
		stranded, err := e.strandedIn(ctx, id)
		if err != nil {
			return nil, err
		}
		all = append(all, stranded...)
	}
	slices.SortFunc(all, func(a, b TaskRef) int { return cmp.Or(cmp.Compare(a.Instance, b.Instance), cmp.Compare(a.ID, b.ID)) })
	return all, nil
}

func (e *Engine) strandedIn(ctx context.Context, id string) (stranded []TaskRef, _ error) {
	var tasks []TaskRef
	var holders [][]evaluate.Facts
	e.mu.RLock()
	if ed, in := e.edition.Load(), e.residents[id]; in != nil {
		for _, task := range in.Active {
			if task.Definition != nil {
				scene := in.taskScene(ed.catalog, task.ID, task)
				tasks, holders = append(tasks, TaskRef{id, task.ID, task.Name}), append(holders, ed.holders(&scene, task))
			}
		}
	}
	e.mu.RUnlock()
	for i, task := range tasks {
		if nobody, err := e.nobodyMayHold(ctx, holders[i]); err != nil {
			return nil, err
		} else if nobody {
			stranded = append(stranded, task)
		}
	}
	return stranded, nil
}

// strandedCount keeps frequent scrapes of a large store from taking more than a tenth of a core.
type strandedCount struct {
	mu    sync.Mutex
	count int
	until time.Time
}

// StrandedCount returns how many tasks are stranded. If counting takes long, a recent count is reused.
func (e *Engine) StrandedCount(ctx context.Context) (int, error) {
	s := &e.stranded
	s.mu.Lock()
	defer s.mu.Unlock()
	began := time.Now()
	if began.Before(s.until) {
		return s.count, nil
	}
	stranded, err := e.Stranded(ctx)
	if took := time.Since(began); err == nil && took > 20*time.Millisecond {
		s.until = began.Add(10 * took)
	}
	s.count = len(stranded)
	return s.count, err
}
