package pep

import (
	"sync/atomic"
	"unsafe"
)

// A counter is striped, so that cores do not contend for one cache line. The address of the goroutine's stack picks the
// stripe, which costs a fifth of asking the runtime for the processor.
type counter [128]struct {
	_     [56]byte
	count atomic.Int64
}

func (c *counter) add() {
	var onStack byte
	c[uint64(uintptr(unsafe.Pointer(&onStack))>>11)*0x9e3779b97f4a7c15>>57].count.Add(1)
}

func (c *counter) sum() (total int64) {
	for i := range c {
		total += c[i].count.Load()
	}
	return total
}
