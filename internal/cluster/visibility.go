package cluster

import (
	"sync"
	"sync/atomic"

	"github.com/forecheck/forecheck/internal/evaluate/decide"
)

// visibility lets a server's own memory serve what is both applied and settled, so that nobody sees a change while
// anybody can still miss it.
type visibility struct {
	// behind is set while the store may hold changes that are not applied, as after a failed commit.
	behind atomic.Bool

	mu     sync.Mutex // taken after the ledger's
	memory *decide.Memory
	// since is the position from which on the memory's project is in effect.
	since, applied, settled int64
}

func (v *visibility) update(change func()) {
	v.mu.Lock()
	defer v.mu.Unlock()
	change()
	switch at := min(v.applied, v.settled); {
	case v.memory == nil:
	case v.behind.Load() || at < v.since:
		v.memory.Hide()
	default:
		v.memory.Show(at)
	}
}

func (v *visibility) use(memory *decide.Memory, since int64) {
	v.update(func() {
		if v.memory != nil {
			v.memory.Hide()
		}
		v.memory, v.since = memory, since
	})
}

func (v *visibility) reach(applied int64) {
	v.update(func() {
		v.applied = applied
		v.behind.Store(false)
	})
}

func (v *visibility) settle(settled int64) { v.update(func() { v.settled = settled }) }

// FallBehind stops cache hits until the engine has caught up with the store. It reports whether they were stopped already.
func (n *Node) FallBehind() (already bool) {
	n.visible.update(func() { already = n.visible.behind.Swap(true) })
	return already
}

// Behind reports whether the store may hold changes that the engine has not applied.
func (n *Node) Behind() bool { return n.visible.behind.Load() }
