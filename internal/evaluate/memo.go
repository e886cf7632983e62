package evaluate

import "sync"

// A memo remembers the results of a pure function. Its key is the function's whole input, so nothing in it
// can go stale. It keeps two generations and drops the older when the newer is full, which bounds it without
// making a hit write anything.
type memo[V any] struct {
	mu           sync.RWMutex
	newer, older map[string]V
	bytes        int
}

const (
	memoBytes    = 16 << 20 // of keys, in one generation
	memoOverhead = 256      // bytes reckoned for each item besides its key
)

func (m *memo[V]) get(key []byte) (V, bool) {
	m.mu.RLock()
	v, found := m.newer[string(key)]
	aged := false
	if !found {
		v, aged = m.older[string(key)]
	}
	m.mu.RUnlock()
	if aged {
		m.put(key, v)
	}
	return v, found || aged
}

func (m *memo[V]) put(key []byte, v V) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.bytes += len(key) + memoOverhead
	if m.newer == nil || m.bytes > memoBytes {
		m.newer, m.older, m.bytes = map[string]V{}, m.newer, 0
	}
	m.newer[string(key)] = v
}
