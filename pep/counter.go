package pep

import (
	"sync/atomic"
	"unsafe"
)

// A counter is added to from many cores without their sharing a cache line. The address of a goroutine's stack
// picks its stripe, which costs a fifth of asking the runtime where it runs.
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
