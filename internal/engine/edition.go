package engine

import (
	"context"
	"fmt"
	"math"
	"slices"
	"sync/atomic"
	"time"

	"github.com/forecheck/forecheck/internal/evaluate"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/internal/history"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/workflow"
)

// An edition is one deployed project, compiled, with a memory of its own. Replacing the edition is what
// makes a deployment atomic.
type edition struct {
	project *project.Project
	version string
	rules   *evaluate.Rules
	implied map[string][]string
	unbound *decide.Row

	// history is nil if the project has none. It is guarded by the engine's mu once the edition is in effect. Until
	// then it has the facts up to the position filled, unless it is inherited from the edition before.
	history    *history.State
	filled     int64
	inherited  bool
	read       []string // the sets that rules read
	readsEnded bool

	// Set by activate.
	position int64
	catalog  catalog
	memory   *decide.Memory
	members  map[string]map[string]struct{} // who holds each role; guarded by the engine's mu
	// With event rules, given has the subjects as they are before those, and lapses when each one's effects change.
	given  map[string]*store.Subject
	lapses map[string]time.Time
	due    atomic.Int64 // no later than the first of the lapses
}

// A rulesError says that a project's rules cannot be used.
type rulesError struct{ error }

func (e *Engine) compile(ctx context.Context, p *project.Project) (*edition, error) {
	rules, findings := evaluate.Compile(p.Rules)
	if e.options.Confined {
		findings = append(findings, evaluate.Confine(p.Rules)...)
	}
	for _, finding := range findings {
		if !finding.Warning {
			return nil, rulesError{fmt.Errorf("%s:%d: %s", finding.File, finding.Line, finding.Message)}
		}
	}
	rules.Combine(p.Combining)
	ed := &edition{project: p, version: p.Version(), rules: rules}
	var err error
	if p.History != nil {
		if ed.history, err = history.New(p.History); err != nil {
			return nil, err
		}
		for _, set := range p.History.Sets {
			if rules.ReadsSet(set.Name) {
				ed.read = append(ed.read, set.Name)
			}
		}
		ed.readsEnded = rules.ReadsEnded(p.History.HasRules())
	}
	if len(p.Inherits) > 0 {
		if ed.implied, err = e.library.Implied(ctx, p.Inherits); err != nil {
			return nil, err
		}
	}
	scene := evaluate.UnboundScene()
	ed.unbound, err = e.library.Row(ctx, new(scene.Facts("")), func() {})
	return ed, err
}

// prepare gives an edition that some changes deploy its history up to a position. It can take over the present one
// if that would come out the same.
func (e *Engine) prepare(ctx context.Context, next *edition, changes []store.Change, upTo int64) error {
	if next.history == nil {
		return nil
	}
	present := e.edition.Load()
	next.inherited = present.history != nil && project.Digest(present.project.History) == project.Digest(next.project.History) &&
		(!next.history.ReadsLifeCycles() || project.Digest(present.project.Processes) == project.Digest(next.project.Processes))
	return e.backfill(ctx, next, present.catalog.with(changes), upTo)
}

// Project returns the project that is in effect.
func (e *Engine) Project() *project.Project { return e.edition.Load().project }

// Implied returns all that each role with inherited ones brings, itself included. It must not be changed.
func (e *Engine) Implied() map[string][]string { return e.edition.Load().implied }

// activate replaces the edition. Its memory starts hidden and without entries.
func (e *Engine) activate(ed *edition, c catalog, position int64) {
	ed.position, ed.catalog, ed.members = position, c, map[string]map[string]struct{}{}
	policy := decide.Policy{Rules: ed.rules.Data(), Unbound: ed.unbound, Stored: ed.project.Resources.Described()}
	ed.given, ed.lapses = map[string]*store.Subject{}, map[string]time.Time{}
	if ed.due.Store(math.MaxInt64); ed.inherited {
		ed.history = e.edition.Load().history
	}
	if ed.history != nil {
		policy.Sets, policy.Followers = ed.history.Shapes()
	}
	var users [][]string
	for def := range c.byDef {
		for _, task := range def.Tasks {
			users = append(users, task.Candidates.Users)
			for _, use := range task.Uses {
				policy.Used = append(policy.Used, use.Resource)
			}
		}
	}
	e.node.ShareUsers(users)
	slices.Sort(policy.Used)
	policy.Used = slices.Compact(policy.Used)
	ed.memory = decide.NewMemory(policy, e.options.MaxEntries, e.options.Clock)
	for id, seed := range ed.project.Subjects {
		if _, overridden := e.overrides[id]; !overridden {
			ed.putSubject(&store.Subject{ID: id, Entry: seed}, position)
		}
	}
	for _, change := range e.overrides {
		ed.putSubject(change.Subject, change.Position)
	}
	if ed.history != nil {
		ed.history.Subjects(func(id string) {
			if ed.memory.Subject(id) == nil {
				ed.putSubject(ed.givenOf(id), position)
			}
		})
	}
	if old := e.edition.Swap(ed); old != nil {
		old.memory.Hide()
	}
	e.backlog.add(definitions)
	for _, r := range e.residents {
		if r.Start != nil && c.definition(r.Start) != r.Definition {
			e.worklists.update(r, r.Refold(c.definition).Tasks)
		}
		e.backlog.add(r.ID)
	}
}

// definition returns the definition under which a process can be started now, or nil.
func (ed *edition) definition(name string) *workflow.Definition {
	if ed.project.Process(name) == nil {
		return nil
	}
	return ed.catalog.latest(name).def
}
