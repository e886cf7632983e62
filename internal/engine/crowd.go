package engine

import (
	"slices"

	"github.com/forecheck/forecheck/cache"
	"github.com/forecheck/forecheck/internal/evaluate"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/workflow"
)

// crowdKey returns the key of the crowd that a task shares with its siblings. A family's crowd belongs to its root,
// and so has no key while the root is unknown.
func (d *Deployment) crowdKey(in *Instance, task string, crowding evaluate.Crowding) (_ cache.Key, known bool) {
	if crowding == evaluate.OwnCrowd {
		return cache.Key{Kind: cache.Crowd, Instance: in.ID(), ID: "/" + task}, true
	}
	root := d.foldsOf(in).Root()
	return cache.Key{Kind: cache.Crowd, Instance: root, ID: d.process(in).version + "/" + task}, root != ""
}

// revokeCrowds revokes the crowds that some revoked tasks may have shared. Whatever changes a crowd outdates all of its
// tasks, and the last of them to end takes the crowd along.
func (d *Deployment) revokeCrowds(ic *instanceChange, revoked []cache.Key, effects *Effects) {
	in := ic.instance
	in.crowded = in.crowded || d.hasCrowded(ic)
	var kinds []evaluate.Crowding
	if in.crowded {
		kinds = append(kinds, evaluate.OwnCrowd)
	}
	if d.foldsOf(in) != nil {
		kinds = append(kinds, evaluate.FamilyCrowd)
	}
	if len(kinds) == 0 {
		return
	}
	var names []string
	for _, key := range revoked {
		task := in.Task(key.ID)
		if key.Kind != cache.Task || task == nil || task.Definition == nil || slices.Contains(names, task.Name) {
			continue
		}
		names = append(names, task.Name)
		for _, crowding := range kinds {
			if key, known := d.crowdKey(in, task.Name, crowding); known && !effects.revokedCrowds[key] {
				effects.revokeCrowd(d, key, crowding, in, task.Name)
			}
		}
	}
}

// hasCrowded reports whether one of the tallies that a change may have touched has more than a few people.
func (d *Deployment) hasCrowded(ic *instanceChange) bool {
	in := ic.instance
	if d.process(in).hasWhen || d.isReviewed(in) { // its own crowd may then have people from anywhere in the family
		return 2*in.Len() > d.few || in.family != nil && 2*in.family.records > d.few // a record names two people at most
	}
	isLarge := func(name string) bool {
		tally := in.Tally(name)
		return tally != nil && len(tally.People) > d.few
	}
	if ic.All && in.Len() > d.few { // it takes a record to name a person
		return slices.ContainsFunc(in.Definition().Tasks, func(task *workflow.TaskDefinition) bool { return isLarge(task.Name) })
	}
	return slices.ContainsFunc(ic.Tallied, isLarge)
}

// revokeCrowd also has the crowd built again, if the memory has it and a sibling of the named task goes on.
func (effects *Effects) revokeCrowd(d *Deployment, key cache.Key, crowding evaluate.Crowding, in *Instance, name string) {
	if effects.revokedCrowds == nil {
		effects.revokedCrowds = map[cache.Key]bool{}
	}
	effects.revokedCrowds[key], effects.Revoke = true, append(effects.Revoke, key)
	if d.Memory.Entry(key) == nil {
		return
	}
	siblings := in.Family()
	if crowding == evaluate.OwnCrowd {
		siblings = []*Instance{in}
	}
	for _, sibling := range siblings {
		if sibling.Definition() == in.Definition() && slices.ContainsFunc(sibling.Active(), func(t *workflow.Task) bool { return t.Name == name }) {
			effects.Fill = append(effects.Fill, instanceFills{instance: sibling, later: true, ofFamily: true})
			return
		}
	}
}

// crowd returns the entry of a scene's crowd, and stores it first if the memory lacks it. It is nil if it has no key.
func (f *filler) crowd(scene *evaluate.Scene, task *workflow.Task, crowding evaluate.Crowding) *decide.Entry {
	key, known := f.crowdKey(f.instance, task.Name, crowding)
	if !known {
		return nil
	}
	entry := f.Memory.Entry(key)
	if entry == nil {
		entry = &decide.Entry{Key: key, Version: max(f.instance.version, f.Position), Process: f.instance.Definition().Process, Crowd: scene.Crowd(f.few)}
		f.Engine.put(f.Deployment, entry)
	}
	return entry
}
