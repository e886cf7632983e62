package wellformed_test

import (
	"testing"

	"github.com/forecheck/forecheck/internal/input/wellformed"
)

func TestSpellingsOfOnePersonAgreeAndOthersDoNot(t *testing.T) {
	people := [][]string{
		{"ann", "Ann", " ANN\t", "\u00a0ann", "ａｎｎ"}, {"an n"}, {"änn", "a\u0308nn", "ÄNN"}, {"strauss", "Strauß", "STRAUSS"}, {"οδυσσευς", "ΟΔΥΣΣΕΥΣ"},
	}
	for i, one := range people {
		for j, other := range people {
			for _, id := range other {
				same, sameHash := wellformed.Spelling(one[0]) == wellformed.Spelling(id), wellformed.SpellingHash(one[0]) == wellformed.SpellingHash(id)
				if same != (i == j) || sameHash != same {
					t.Errorf("%q and %q: the same spelling: %t, the same hash: %t", one[0], id, same, sameHash)
				}
			}
		}
	}
	if n := testing.AllocsPerRun(10, func() { wellformed.SpellingHash("Ann.Meyer-Luedenscheidt@branches.bank.example") }); n > 0 {
		t.Errorf("hashing allocates %v times", n)
	}
}
