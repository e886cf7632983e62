package outside

import (
	"math"

	"github.com/hashicorp/golang-lru/v2/simplelru"
)

const (
	resultBytes    = 16 << 20
	resultOverhead = 400 // bytes reckoned for each besides its value
)

type key struct {
	epoch  uint64
	digest digest
}

// results caches calls from when they start. So removing a result also keeps later checks from joining a call that is
// under way, and keeps that call's result from being stored.
type results struct {
	calls *simplelru.LRU[key, *call]
	bytes int
}

func newResults() *results {
	r := &results{}
	r.calls, _ = simplelru.NewLRU(math.MaxInt, func(_ key, c *call) { r.bytes -= c.size }) // the size is positive
	return r
}

func (r *results) put(k key, c *call) {
	r.calls.Remove(k)
	r.calls.Add(k, c)
	c.size = resultOverhead + cap(c.value)
	for r.bytes += c.size; r.bytes > resultBytes; {
		r.calls.RemoveOldest()
	}
}
