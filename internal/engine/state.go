package engine

import (
	"context"
	"iter"
	"math"
	"slices"
	"sync/atomic"

	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/workflow"
)

// State is what the log adds up to. Outside this package it is only read, within [Engine.Read].
type State struct {
	// Position is that of the last change applied, and hash the log's hash there.
	Position   int64
	hash       store.Hash
	Deployment *Deployment
	// Instances has each family of instances for as long as one member is live. Any other instance is idle: it
	// is read from the store when it is needed.
	Instances map[string]*Instance
	Worklists Worklists
	idle      *idleCache
	applied   *appliedChanges
	// subjects has the latest change to each subject, which hides the project's seed.
	subjects  map[string]store.Change
	directory *directoryLog
	// servicesAt is the position of the last change to an outside service that this server has applied.
	servicesAt int64
	// restoration is the last time that the store was restored from a backup, or nil.
	restoration *store.Restoration
}

func newState(maxEntries int) State {
	return State{
		Instances: map[string]*Instance{}, Worklists: Worklists{}, subjects: map[string]store.Change{}, directory: newDirectoryLog(),
		idle: newIdleCache(min(maxEntries, math.MaxInt/idleBytesPerEntry) * idleBytesPerEntry), applied: &appliedChanges{},
	}
}

// An Instance is a process instance with its family: the instances that it calls or is called by, directly or not.
type Instance struct {
	workflow.Instance
	// family is shared by its members, and nil for an instance on its own.
	family *family
	// version is the position of the last change that bears on decisions about the instance.
	version int64
	// listedBy is the start under whose process the worklists have the instance, or nil.
	listedBy *workflow.Record
	// bytes is about what its records take in memory.
	bytes int
	// purged is set if all that is left of the instance is a tombstone.
	purged bool
	// crowded is set once one of its tallies has had more than a few people.
	crowded bool
	// hasDeputy is set once one of its records may be a deputy's act.
	hasDeputy bool
	// awaitsOPA is set once an entry has had to wait for a condition to be evaluated or an act to be judged.
	awaitsOPA atomic.Bool
	// reviews are used while no duty reaches into its family.
	reviews reviews
	// change is set only while changes are applied.
	change *instanceChange
}

func newInstance(id string) *Instance { return &Instance{Instance: *workflow.NewInstance(id)} }

// Read calls read with the state, which does not change meanwhile. Nothing of it may be kept.
func (e *Engine) Read(read func(*State)) {
	e.mu.RLock()
	defer e.mu.RUnlock()
	read(&e.state)
}

// ReadInstance calls read with an instance and the deployment, as they are at one moment. An unknown instance has no
// records. The instance must not be kept.
func (e *Engine) ReadInstance(ctx context.Context, id string, read func(*Deployment, *Instance)) error {
	return e.readInstance(ctx, id, func(*State) {}, read)
}

// readInstance calls begin and then read, under one hold of the lock.
func (e *Engine) readInstance(ctx context.Context, id string, begin func(*State), read func(*Deployment, *Instance)) error {
	for {
		var in *Instance
		e.Read(func(s *State) {
			in = s.inMemory(id)
			if in != nil {
				begin(s)
				read(s.Deployment, in)
			}
		})
		if in != nil {
			return nil
		}
		release, err := fetcher{e}.fetch(ctx, []string{id})
		defer release()
		if err != nil {
			return err
		}
	}
}

// inMemory returns an instance, or nil if it has to be read from the store.
func (s *State) inMemory(id string) *Instance {
	if id == "" {
		return newInstance("")
	}
	if in := s.Instances[id]; in != nil {
		return in
	}
	return s.idle.get(id)
}

func (in *Instance) hasOverride() bool {
	return slices.ContainsFunc(in.Active(), func(task *workflow.Task) bool { return task.Override != nil })
}

// Permissions yields the items of a claimed task's "uses", each with the id of its object, which is empty for any
// object. An item whose variable is not set grants nothing, and is left out.
func (in *Instance) Permissions(task *workflow.Task) iter.Seq2[*workflow.Permission, string] {
	return func(yield func(*workflow.Permission, string) bool) {
		for i := 0; task.Status == workflow.Claimed && task.Definition != nil && i < len(task.Definition.Uses); i++ {
			permission := &task.Definition.Uses[i]
			if object, set := in.ObjectID(permission.Variable); set && !yield(permission, object) {
				return
			}
		}
	}
}
