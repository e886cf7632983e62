package engine

import (
	"container/list"
	"encoding/json"
	"slices"
	"sync"

	"github.com/forecheck/forecheck/internal/input/packed"
	"github.com/forecheck/forecheck/workflow"
)

const (
	// idleBytesPerEntry turns the bound on entries into the bound on idle families.
	idleBytesPerEntry = 64
	// smallFamily is the size in bytes, about 50 events, below which a family is quick to read again.
	smallFamily = 32 << 10
	// largeFamily is the size from which a family is kept when it ends. Most are never asked about again.
	largeFamily = 1 << 20
)

// An idleCache has families that are not in [State.Instances]: those that have ended or never started, and those that
// were read for an op that has yet to run. It keeps large ones within a bound, and drops the least recently used.
//
// What it has is as current as the state, since the writer takes a family out to apply an event to it. So its
// instances are read and changed under the engine's lock, like live ones.
type idleCache struct {
	mu   sync.Mutex // guards the rest; taken after the engine's lock
	byID map[string]*idleFamily
	// kept has the families that stay while nobody uses them, the most recently used first. Bytes is their size.
	kept         list.List
	bytes, limit int
	// users counts the requests that need each id. A family with a user stays, whatever its size.
	users map[string]int
	// reads has, for each id that is being read from the store, a channel that is closed afterwards.
	reads map[string]chan struct{}
}

type idleFamily struct {
	members []*Instance
	bytes   int
	place   *list.Element // in kept, or nil
}

func newIdleCache(limit int) *idleCache {
	return &idleCache{byID: map[string]*idleFamily{}, limit: limit, users: map[string]int{}, reads: map[string]chan struct{}{}}
}

// get returns an instance, or nil.
func (c *idleCache) get(id string) *Instance {
	c.mu.Lock()
	defer c.mu.Unlock()
	if f := c.use(id); f != nil {
		return f.members[slices.IndexFunc(f.members, func(in *Instance) bool { return in.ID() == id })]
	}
	return nil
}

// families returns the members of the families of some instances, and the ids of the instances that it lacks.
func (c *idleCache) families(ids []string) (found map[string]*Instance, missing []string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	found = map[string]*Instance{}
	for _, id := range ids {
		if f := c.use(id); f == nil {
			missing = append(missing, id)
		} else if found[id] == nil {
			for _, member := range f.members {
				found[member.ID()] = member
			}
		}
	}
	return found, missing
}

func (c *idleCache) use(id string) *idleFamily {
	f := c.byID[id]
	if f != nil && f.place != nil {
		c.kept.MoveToFront(f.place)
	}
	return f
}

// put adds an instance's family, unless it has that already, or that is smaller than some bytes and not in use.
func (c *idleCache) put(in *Instance, least int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.byID[in.ID()] != nil {
		return
	}
	members, bytes := in.Family(), 0
	for _, member := range members {
		bytes += instanceBytes + member.bytes
	}
	keep := bytes >= least && bytes <= c.limit
	if !keep && !c.inUse(members) {
		return
	}
	f := &idleFamily{members: members, bytes: bytes}
	for _, member := range members {
		c.byID[member.ID()] = f
	}
	if keep {
		f.place = c.kept.PushFront(f)
		c.bytes += bytes
		c.shrink()
	}
}

func (c *idleCache) inUse(members []*Instance) bool {
	return slices.ContainsFunc(members, func(in *Instance) bool { return c.users[in.ID()] > 0 })
}

// shrink makes the kept families fit the bound. One that is in use stays until it is released.
func (c *idleCache) shrink() {
	for c.bytes > c.limit {
		f, _ := c.kept.Back().Value.(*idleFamily)
		c.unkeep(f)
		if !c.inUse(f.members) {
			c.drop(f)
		}
	}
}

func (c *idleCache) unkeep(f *idleFamily) {
	if f.place != nil {
		c.kept.Remove(f.place)
		c.bytes -= f.bytes
		f.place = nil
	}
}

func (c *idleCache) drop(f *idleFamily) {
	c.unkeep(f)
	for _, member := range f.members {
		delete(c.byID, member.ID())
	}
}

// remove takes an instance's family out, and returns its members.
func (c *idleCache) remove(id string) []*Instance {
	c.mu.Lock()
	defer c.mu.Unlock()
	f := c.byID[id]
	if f == nil {
		return nil
	}
	c.drop(f)
	return f.members
}

func (c *idleCache) clear() {
	c.mu.Lock()
	defer c.mu.Unlock()
	clear(c.byID)
	c.kept.Init()
	c.bytes = 0
}

// retain makes the families of some instances stay, once they are there, until they are released.
func (c *idleCache) retain(ids []string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, id := range ids {
		c.users[id]++
	}
}

func (c *idleCache) release(ids []string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	unused := map[*idleFamily]bool{}
	for _, id := range ids {
		c.users[id]--
		if c.users[id] > 0 {
			continue
		}
		delete(c.users, id)
		if f := c.byID[id]; f != nil && f.place == nil {
			unused[f] = true
		}
	}
	for f := range unused {
		if !c.inUse(f.members) {
			c.drop(f)
		}
	}
}

// What things take in memory beside their text, with their share of the indexes.
const instanceBytes, recordBytes, taskBytes, objectBytes, valueBytes = 600, 480, 250, 320, 64

// Append is [workflow.Instance.Append], and keeps count of the instance's size and of deputies.
func (in *Instance) Append(d *Deployment, records ...*workflow.Record) workflow.Change {
	for _, r := range records {
		in.bytes += recordBytes + len(r.ID) + len(r.Instance) + len(r.Task) + len(r.TaskID) + len(r.Subject) + len(r.By) + len(r.Override)
		in.hasDeputy = in.hasDeputy || d.directory.mayBeOfDeputy(r)
		if r.TaskID != "" {
			in.bytes += taskBytes
		}
		if r.Variables != nil {
			in.bytes += sizeOf(map[string]any(r.Variables))
		}
		if r.Candidates != nil {
			in.bytes += sizeOf(r.Candidates.Users) + sizeOf(r.Candidates.Roles)
		}
	}
	if f := in.family; f != nil {
		f.records, f.hasDeputy = f.records+len(records), f.hasDeputy || in.hasDeputy
	}
	return in.Instance.Append(d.DefinitionFor, records...)
}

// sizeOf estimates the bytes that a JSON value takes.
func sizeOf(value any) int {
	size := valueBytes
	switch value := value.(type) {
	case string:
		size += len(value)
	case json.Number:
		size += len(value)
	case *packed.Value:
		size += value.Size()
	case []string:
		for _, item := range value {
			size += valueBytes/2 + len(item)
		}
	case []any:
		for _, item := range value {
			size += sizeOf(item)
		}
	case map[string]any:
		size += objectBytes
		for key, item := range value {
			size += valueBytes + len(key) + sizeOf(item)
		}
	}
	return size
}
