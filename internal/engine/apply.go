package engine

import (
	"slices"

	"github.com/forecheck/forecheck/cache"
	"github.com/forecheck/forecheck/dependency"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/workflow"
)

// committedChanges are changes in the store, with what applying them needs.
type committedChanges struct {
	changes []store.Change
	// loaded has the instances that they need and that are not in memory.
	loaded map[string]*Instance
	// deployment is the last project among them, compiled.
	deployment *Deployment
}

// Effects are what applying some changes calls for. The writer carries them out.
type Effects struct {
	Changes []store.Change
	// Deployed is set if another project is in effect. Its cache starts empty.
	Deployed bool
	// Revoke has the keys of the entries that are outdated, and Subjects the directory entries that have changed.
	Revoke   []cache.Key
	Subjects []*decide.Subject
	// Fill has the entries to store, and Readings the new sums of event sets.
	Fill     []instanceFills
	Readings []*decide.Entry
	// Wake has what has changed, for those who watch a permit.
	Wake []Topic

	revokedCrowds map[cache.Key]bool
}

// instanceFills are the entries to store for one instance. With later set, pre-evaluation finds out which they are.
type instanceFills struct {
	instance *Instance
	fills    []dependency.Fill
	later    bool
	// ofFamily is set if only another member of the family has changed, which the project's rules do not see.
	ofFamily bool
}

// A Topic is something whose change can end a permit. One field is set.
type Topic struct {
	Subject, Instance string
	Group             cache.Key
}

// An instanceChange is what some changes do to one instance.
type instanceChange struct {
	instance *Instance
	records  []*workflow.Record
	// wasNeutral is set if the instance added nothing to the duties in its family before: see [Deployment.isNeutral].
	wasNeutral bool
	// wasIdle is set if it had records, and was not among the state's instances.
	wasIdle bool
	workflow.Change
}

// instanceChanges are in the order in which their instances were first touched.
type instanceChanges []*instanceChange

func (all *instanceChanges) of(in *Instance) *instanceChange {
	if in.change == nil {
		in.change = &instanceChange{instance: in}
		*all = append(*all, in.change)
	}
	return in.change
}

// apply changes the state, and returns what that means for the cache and for other processes. It does no I/O.
func (s *State) apply(c committedChanges, clock decide.Clock) Effects {
	effects := Effects{Changes: c.changes, Deployed: c.deployment != nil}
	changed := make(instanceChanges, 0, len(c.changes))
	for _, in := range c.loaded {
		s.takeIn(in, &changed)
	}
	for _, change := range c.changes {
		s.Position = change.Position
		if change.Service != nil {
			s.servicesAt = change.Position
		}
		if change.Subject != nil {
			s.subjects[change.Subject.ID] = change
		}
		for _, id := range s.directory.add(change) {
			if !effects.Deployed {
				effects.changeSubject(s.Deployment, s.given(id), change.Position)
			}
		}
		if change.Event != nil {
			s.route(change.Event, &changed, &effects)
		}
	}
	if effects.Deployed {
		s.activate(c.deployment, &effects)
	}
	s.fold(changed)
	s.spread(&changed)
	s.applyToHistory(changed, clock, &effects)
	effects.Revoke, effects.Wake = slices.Grow(effects.Revoke, 2*len(changed)), slices.Grow(effects.Wake, len(changed))
	effects.Fill = slices.Grow(effects.Fill, len(changed))
	for _, ic := range changed {
		s.step(ic, &effects)
	}
	s.publish(&effects)
	return effects
}

// route adds an event to its instance's change, and joins the instance to its parent's family. For an idle instance
// that is not in memory, it only wakes those who watch.
func (s *State) route(event *workflow.Record, changed *instanceChanges, effects *Effects) {
	in := s.instanceFor(event, changed)
	if in == nil {
		effects.Wake = append(effects.Wake, Topic{Instance: event.Instance})
		return
	}
	ic := changed.of(in)
	ic.records = append(ic.records, event)
	switch {
	case event.Parent != "":
		ic.wasNeutral = in.family == nil && in.Start() == nil
		s.Instances[event.Parent].join(in)
		ic.Duties = true
	case len(ic.records) == 1:
		ic.wasNeutral = s.Deployment.foldsOf(in) != nil && s.Deployment.isNeutral(in)
	}
}

// fold appends each instance's new records.
func (s *State) fold(changed instanceChanges) {
	d := s.Deployment
	for _, ic := range changed {
		if len(ic.records) == 0 {
			continue
		}
		in, before := ic.instance, ic.Change
		ic.Change = in.Append(d, ic.records...)
		ic.All = ic.All || before.All || slices.ContainsFunc(ic.Variables, d.Rules.ComparesVariable) ||
			slices.ContainsFunc(ic.Variables, d.Rules.ReadsVariable) && in.hasOverride()
		ic.Duties = ic.Duties || before.Duties
		if slices.ContainsFunc(ic.Variables, d.catalog.conditions.ConstraintsRead) || bearsOnActs(&ic.Change) && d.isReviewed(in) || d.bearsOnOutlooks(ic) {
			ic.Duties, ic.wasNeutral = true, false
		}
		in.version = s.Position
		s.Worklists.update(in, ic.Tasks)
	}
}

// step asks the relations what an instance's change revokes and fills, and lets go of a family that has ended.
func (s *State) step(ic *instanceChange, effects *Effects) {
	in := ic.instance
	in.change = nil
	effects.Wake = append(effects.Wake, Topic{Instance: in.ID()})
	if in.Start() != nil {
		// These outdate nothing in the rest of the family.
		ic.Duties = ic.Duties || slices.ContainsFunc(ic.Variables, s.Deployment.catalog.conditions.RequirementsRead)
		ic.All = ic.All || s.Deployment.comparesPerformers && (len(ic.Tallied) > 0 || ic.Duties && in.hasDeputy)
		step := s.Deployment.Plan(in).Step(&in.Instance, ic.Change)
		effects.Revoke = append(effects.Revoke, step.Revoke...)
		s.Deployment.revokeCrowds(ic, step.Revoke, effects)
		// Rules that only OPA can evaluate may read any variable, so new variables call for pre-evaluation too.
		if len(step.Fill) > 0 || in.Live() && len(step.Revoke)+len(ic.Variables) > 0 {
			effects.Fill = append(effects.Fill, instanceFills{instance: in, fills: step.Fill, ofFamily: !ic.All && len(ic.records) == 0})
		}
	}
	if s.Instances[in.ID()] != nil && !in.FamilyIsLive() {
		for _, member := range in.Family() {
			delete(s.Instances, member.ID())
		}
		least := largeFamily
		if ic.wasIdle {
			least = smallFamily
		}
		s.idle.put(in, least)
	}
}

// changeSubject outdates no entry: entries say which roles and properties count, and a check looks up who has them.
func (effects *Effects) changeSubject(d *Deployment, subject *store.Subject, position int64) {
	effects.Subjects = append(effects.Subjects, d.Memory.Policy().Visible(d.putSubject(subject, position)))
	effects.Wake = append(effects.Wake, Topic{Subject: subject.ID})
}

// activate replaces the deployment, and moves instances to the definitions that they follow from now on.
func (s *State) activate(d *Deployment, effects *Effects) {
	if d.inheritsHistory {
		d.History = s.Deployment.History
	}
	s.Deployment = d
	d.fillDirectory(s.subjects)
	effects.Fill = append(effects.Fill, instanceFills{instance: newInstance(definitions), later: true})
	for _, in := range s.Instances {
		if in.family != nil {
			in.family.forget()
		}
		if in.Start() != nil && d.DefinitionFor(in.Start()) != in.Definition() {
			s.Worklists.update(in, in.Refold(d.DefinitionFor).Tasks)
		}
		effects.Fill = append(effects.Fill, instanceFills{instance: in, later: true})
	}
}
