// Package proptest has what the property tests share: a fixed seed, and even draws.
package proptest

import (
	"flag"
	"testing"

	"pgregory.net/rapid"
)

// Check runs the same cases each time. For a wider search, pass -rapid.seed=0 -rapid.checks=5000.
func Check(t *testing.T, checks string, property func(*rapid.T)) {
	defaults := map[string]string{"rapid.seed": "1", "rapid.checks": checks, "rapid.nofailfile": "true"}
	flag.Visit(func(given *flag.Flag) { delete(defaults, given.Name) })
	for name, value := range defaults {
		if err := flag.Lookup(name).Value.Set(value); err != nil {
			t.Fatal(err)
		}
	}
	rapid.Check(t, property)
}

// Below draws evenly below n, where rapid's integers favour the small ones. It shrinks towards 0.
func Below(t *rapid.T, n int) int {
	return rapid.Custom(func(t *rapid.T) (number int) {
		for span := 1; span < 8*n; span *= 2 {
			if rapid.Bool().Draw(t, "") {
				number += span
			}
		}
		return number % n
	}).Draw(t, "n")
}

// OneIn is true with a chance of one in n. It shrinks towards false.
func OneIn(t *rapid.T, n int) bool { return Below(t, n) == n-1 }

// Pick draws one of the items. It shrinks towards the first.
func Pick[T any](t *rapid.T, items ...T) T { return items[Below(t, len(items))] }
