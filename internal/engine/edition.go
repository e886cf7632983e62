package engine

import (
	"context"
	"fmt"
	"slices"

	"github.com/forecheck/forecheck/cache"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/policies"
	"github.com/forecheck/forecheck/workflow"
)

// An edition is one deployed project, compiled, with a memory of its own. Replacing the edition is what
// makes a deployment atomic.
type edition struct {
	project *project.Project
	version string
	rules   *policies.Rules
	implied map[string][]string
	unbound *cache.Row

	// Set by activate.
	position int64
	catalog  catalog
	memory   *cache.Memory
	members  map[string]map[string]struct{} // who holds each role; guarded by the engine's mu
}

func (e *Engine) compile(ctx context.Context, p *project.Project) (*edition, error) {
	rules, findings := policies.Compile(p.Rules)
	for _, finding := range findings {
		if !finding.Warning {
			return nil, fmt.Errorf("%s:%d: %s", finding.File, finding.Line, finding.Message)
		}
	}
	ed := &edition{project: p, version: p.Version(), rules: rules}
	var err error
	if len(p.Inherits) > 0 {
		if ed.implied, err = e.library.Implied(ctx, p.Inherits); err != nil {
			return nil, err
		}
	}
	scene := policies.UnboundScene()
	ed.unbound, err = e.library.Row(ctx, new(scene.Facts("")), func() {})
	return ed, err
}

// Deploy makes a project take effect, at once and for every request. The project must not change afterwards.
func (e *Engine) Deploy(ctx context.Context, p *project.Project) error {
	if err := e.current(ctx); err != nil {
		return err
	}
	if ed := e.edition.Load(); ed.version == p.Version() {
		return e.node.Await(ctx, ed.position)
	}
	next, err := e.compile(ctx, p)
	if err != nil {
		return err
	}
	return e.submit(ctx, &op{plan: func(b *batch) error {
		if e.edition.Load().version != next.version {
			b.add(store.Change{Project: p})
			b.edition = next
		}
		return nil
	}})
}

// Project returns the project that is in effect.
func (e *Engine) Project() *project.Project { return e.edition.Load().project }

// activate replaces the edition. Its memory starts hidden and without entries.
func (e *Engine) activate(ed *edition, c catalog, position int64) {
	ed.position, ed.catalog, ed.members = position, c, map[string]map[string]struct{}{}
	policy := cache.Policy{Rules: ed.rules.Data(), Unbound: ed.unbound}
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
	ed.memory = cache.NewMemory(policy, e.options.MaxEntries, e.options.Clock)
	for id, seed := range ed.project.Subjects {
		if _, overridden := e.overrides[id]; !overridden {
			ed.putSubject(&store.Subject{ID: id, Entry: seed}, position)
		}
	}
	for _, change := range e.overrides {
		ed.putSubject(change.Subject, change.Position)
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
