package staffing

import (
	"iter"
	"math/bits"
	"slices"
)

// A Set has some of the numbers from 0 up to a size. Sets that meet in one call have the same size.
type Set []uint64

// NewSet returns a set of some members.
func NewSet(size int, members ...int) Set {
	s := make(Set, (size+63)/64)
	for _, i := range members {
		s.Add(i)
	}
	return s
}

// Add adds a member.
func (s Set) Add(i int) { s[i/64] |= 1 << (i % 64) }

// Has reports whether a number is a member.
func (s Set) Has(i int) bool { return s[i/64]&(1<<(i%64)) != 0 }

// Len counts the members.
func (s Set) Len() (n int) {
	for _, word := range s {
		n += bits.OnesCount64(word)
	}
	return n
}

func (s Set) all() iter.Seq[int] {
	return func(yield func(int) bool) {
		for i, word := range s {
			for ; word != 0; word &= word - 1 {
				if !yield(i*64 + bits.TrailingZeros64(word)) {
					return
				}
			}
		}
	}
}

func (s Set) meets(other Set) bool {
	for i, word := range s {
		if word&other[i] != 0 {
			return true
		}
	}
	return false
}

func (s Set) common(other Set) (n int) {
	for i, word := range s {
		n += bits.OnesCount64(word & other[i])
	}
	return n
}

// setAnd makes the set the intersection of two others, and reports whether that has a member.
func (s Set) setAnd(a, b Set) bool {
	var some uint64
	for i := range s {
		s[i] = a[i] & b[i]
		some |= s[i]
	}
	return some != 0
}

func (s Set) and(other Set) Set {
	both := make(Set, len(s))
	both.setAnd(s, other)
	return both
}

func (s Set) or(other Set) Set {
	either := slices.Clone(s)
	for i := range either {
		either[i] |= other[i]
	}
	return either
}

func (s Set) without(other Set) Set {
	rest := slices.Clone(s)
	for i := range rest {
		rest[i] &^= other[i]
	}
	return rest
}
