package decisionlog

import (
	"sync"
	"sync/atomic"

	"github.com/forecheck/forecheck/access"
)

// The bounds on each class's queue. The largest batch of ordinary checks fits.
const (
	queuedRows  = access.MaxBatch
	queuedBytes = 8 << 20
)

type queue struct {
	// full lets a caller skip making a record that would be dropped.
	full                    atomic.Bool
	taken, written, dropped atomic.Int64

	// mu is held only to add or remove rows, never while they are encoded or written.
	mu    sync.Mutex
	rows  []Row
	bytes int
	// shared sums the bytes of this class's queues under one scheduler. Without a scheduler, it is nil.
	shared *atomic.Int64
}

// grow is called with mu held, after the rows have changed.
func (q *queue) grow(bytes int) {
	q.bytes += bytes
	crowded := q.shared != nil && q.shared.Add(int64(bytes)) >= sharedBytes
	q.full.Store(len(q.rows) >= queuedRows || q.bytes >= queuedBytes || crowded && q.bytes >= leastBytes)
}

func (q *queue) hasRoom() bool {
	full := q.full.Load()
	if full {
		q.dropped.Add(1)
	}
	return !full
}

func (q *queue) push(row Row) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.full.Load() {
		return false
	}
	q.rows = append(q.rows, row)
	q.taken.Add(1)
	q.grow(len(row.Body))
	return true
}

func (q *queue) peek(n int) []Row {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.rows[:min(n, len(q.rows))]
}

// pop removes the oldest row, which has been written.
func (q *queue) pop() {
	q.mu.Lock()
	defer q.mu.Unlock()
	size := len(q.rows[0].Body)
	q.rows[0], q.rows = (Row{}), q.rows[1:]
	if len(q.rows) == 0 {
		q.rows = nil
	}
	q.written.Add(1)
	q.grow(-size)
}

// abandon drops what is left, and all that comes later.
func (q *queue) abandon() int {
	q.mu.Lock()
	defer q.mu.Unlock()
	left := len(q.rows)
	q.rows = nil
	q.grow(-q.bytes)
	q.full.Store(true)
	q.taken.Add(-int64(left))
	q.dropped.Add(int64(left))
	return left
}
