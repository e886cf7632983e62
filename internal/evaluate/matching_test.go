package evaluate

import (
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"
)

// mostApart tries every choice.
func mostApart(pairs []pair) int {
	if len(pairs) == 0 {
		return 0
	}
	rest := slices.DeleteFunc(slices.Clone(pairs), func(p pair) bool {
		return slices.Contains(p[:], pairs[0][0]) || slices.Contains(p[:], pairs[0][1])
	})
	return max(mostApart(pairs[1:]), 1+mostApart(rest))
}

func TestTheLargestMatchingIsAsLargeAsAnyChoice(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 5000 {
		var pairs []pair
		people := 2 + random.IntN(12)
		for range random.IntN(20) {
			if a, b := random.IntN(people), random.IntN(people); a != b {
				pairs = append(pairs, pair{strconv.Itoa(a), strconv.Itoa(b)})
			}
		}
		partners := largestMatching(pairs)
		for a, b := range partners {
			if partners[b] != a || !slices.Contains(pairs, pair{a, b}) && !slices.Contains(pairs, pair{b, a}) {
				t.Fatalf("%v is no matching of %v", partners, pairs)
			}
		}
		if want := mostApart(pairs); len(partners) != 2*want {
			t.Fatalf("%v gives %v, want %d pairs", pairs, partners, want)
		}
	}
}
