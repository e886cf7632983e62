package engine

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"sync/atomic"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"
	"github.com/tidwall/btree"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/dependency"
	"github.com/forecheck/forecheck/internal/evaluate"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/internal/history"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/workflow"
)

// A Deployment is one deployed project, compiled, with a cache of its own. Replacing it as a whole is what makes
// deploying atomic.
type Deployment struct {
	Project *project.Project
	Version string
	// Position is where the log has it.
	Position int64
	Rules    *evaluate.Rules
	// Implied has all that each role with inherited ones brings, itself included.
	Implied map[string][]string
	Memory  *decide.Memory
	catalog catalog
	library *evaluate.Library
	unbound *decide.Row
	slow    slowInstances
	// few is how many people a tally can have before they are a crowd.
	few    int
	parts  *Parts
	counts *counts
	// damagedSubjects is the engine's.
	damagedSubjects *store.Damage
	// directory and seeds say what people had in the past.
	directory *directoryLog
	seeds     []seed
	// idleReviews keeps the review of an idle family until it is next asked for, since the family itself may be read anew.
	idleReviews *lru.Cache[reviewKey, *review]
	// readsStarter and readsPerformers are set if some rule may, and comparesPerformers if entries have them.
	readsStarter, readsPerformers, comparesPerformers bool

	// History is nil if the project has none. Once the deployment is in effect, the engine's lock guards it. Until
	// then it has the facts up to the position filled, unless it is to be taken over from the deployment before.
	History         *history.State
	filled          int64
	inheritsHistory bool
	// ReadSets names the event sets that rules read.
	ReadSets []string

	// The engine's lock guards these. Members has the holders of each role. With event rules, given has the subjects
	// as they are before those, and lapses has when each one's effects change.
	members map[string]map[string]struct{}
	// people has the directory in order, and last a copy of it for looking ahead.
	people btree.Map[string, *decide.Subject]
	last   lastView
	given  map[string]*store.Subject
	lapses map[string]time.Time
	// Conflicts has the subjects in whom roles meet that exclude each other. The engine's lock guards it too.
	Conflicts map[string][]project.Conflict
	// nextTimer is no later than the first of the lapses.
	nextTimer atomic.Int64
}

// A rulesError says that a project's rules cannot be used.
type rulesError struct{ error }

func (e *Engine) compile(ctx context.Context, p *project.Project) (_ *Deployment, err error) {
	rules, findings := evaluate.Compile(p.Rules)
	if e.Options.Confined {
		findings = append(findings, evaluate.Confine(p.Rules)...)
	}
	for _, finding := range findings {
		if !finding.Warning {
			return nil, rulesError{fmt.Errorf("%s:%d: %s", finding.File, finding.Line, finding.Message)}
		}
	}
	rules.Combine(p.Combining)
	d := &Deployment{
		Project: p, Version: p.Version(), Rules: rules, slow: slowInstances{retry: &e.unprepared}, library: e.Options.Library, few: cmp.Or(e.Options.FewPeople, evaluate.FewPeople),
		parts: &e.parts, counts: &e.counts, damagedSubjects: e.damagedSubjects, directory: e.state.directory,
		readsStarter: rules.ReadsStarter(), readsPerformers: rules.ReadsPerformers(), comparesPerformers: rules.ComparesPerformers(),
		members: map[string]map[string]struct{}{}, given: map[string]*store.Subject{}, lapses: map[string]time.Time{},
	}
	d.Conflicts = map[string][]project.Conflict{}
	d.idleReviews, _ = lru.New[reviewKey, *review](256) // fails only on a size below one
	d.nextTimer.Store(math.MaxInt64)
	if p.History != nil {
		if d.History, err = history.New(p.History); err != nil {
			return nil, err
		}
		for _, set := range p.History.Sets {
			if rules.ReadsSet(set.Name) {
				d.ReadSets = append(d.ReadSets, set.Name)
			}
		}
	}
	if d.Implied, err = d.library.Implied(ctx, p.Inherits); err != nil {
		return nil, err
	}
	scene := evaluate.UnboundScene()
	d.unbound, err = d.library.Row(ctx, new(scene.Facts("")), func() {})
	return d, err
}

// prepare makes a compiled project ready to follow the deployment in effect: it gives it the catalog after some
// deployed projects, an empty cache, and its history up to a position.
func (e *Engine) prepare(ctx context.Context, next *Deployment, projects []Deployed, upTo int64) error {
	present := cmp.Or(e.Deployment(), &Deployment{})
	next.catalog, next.inheritsHistory = present.catalog.with(projects), present.hasHistoryOf(next)
	policy := decide.Policy{
		Rules: next.Rules.Data(), Underlying: next.Rules.Underlying().Data(), Unbound: next.unbound,
		Stored: next.Project.Resources.Described(), Used: next.catalog.usedTypes(),
		Properties: slices.Concat(next.Rules.Properties(), next.catalog.conditions.Properties()),
	}
	if err := next.addSeeds(ctx, present.seeds, projects); err != nil {
		return err
	}
	if next.History != nil {
		policy.Sets, policy.Followers = next.History.Shapes()
	}
	next.Memory = decide.NewMemory(policy, e.Options.MaxEntries, e.Options.Clock)
	return e.backfill(ctx, next, upTo)
}

// hasHistoryOf reports whether another deployment's history would come out the same as this one's.
func (d *Deployment) hasHistoryOf(next *Deployment) bool {
	return d.History != nil && next.History != nil && project.Digest(d.Project.History) == project.Digest(next.Project.History) &&
		(!next.History.ReadsLifeCycles() || project.Digest(d.Project.Processes) == project.Digest(next.Project.Processes))
}

// Definition returns the definition under which a process can be started now, or nil.
func (d *Deployment) Definition(name string) *workflow.Definition {
	if d.Project.Process(name) == nil {
		return nil
	}
	return d.catalog.latest(name).def
}

func (d *Deployment) processNames() (names []string) {
	for _, p := range d.Project.Processes {
		names = append(names, p.Definition.Process)
	}
	return names
}

// DefinitionFor is a [workflow.Catalog]. A start is stored only after its process has been deployed.
func (d *Deployment) DefinitionFor(start *workflow.Record) *workflow.Definition {
	versions := d.catalog.versions[start.Process]
	at := len(versions) - 1
	for at > 0 && versions[at].position > start.Position {
		at--
	}
	return versions[at].followed.def
}

func (d *Deployment) process(in *Instance) *process { return d.catalog.byDef[in.Definition()] }

// Plan returns the relations of an instance that has started.
func (d *Deployment) Plan(in *Instance) *dependency.Plan { return d.process(in).plan }

// VersionOf returns the version of the definition that an instance follows, and whether there is a newer one.
func (d *Deployment) VersionOf(in *Instance) (version string, outdated bool) {
	return d.process(in).version, d.process(in) != d.catalog.latest(in.Start().Process)
}

// Relations returns those of every version of every process.
func (d *Deployment) Relations() (all []dependency.Relation) {
	for _, p := range d.catalog.byDef {
		all = append(all, p.plan.Relations()...)
	}
	return all
}

// Calling returns the context in which the project's rules are evaluated.
func (d *Deployment) Calling(ctx context.Context) context.Context {
	if d.parts.Calling == nil {
		return ctx
	}
	return d.parts.Calling(ctx)
}

// mayFollow reports whether a right on another object could grant a request.
func (d *Deployment) mayFollow(r *access.Request) bool {
	return slices.ContainsFunc(d.Memory.Policy().Followers, func(t decide.Target) bool { return t.Covers(r) })
}
