package spelling_test

import (
	"testing"

	"github.com/forecheck/forecheck/internal/input/spelling"
)

func TestSpellingsOfOnePersonAgreeAndOthersDoNot(t *testing.T) {
	people := [][]string{
		{"ann", "Ann", " ANN\t", "\u00a0ann", "ａｎｎ"}, {"an n"}, {"änn", "a\u0308nn", "ÄNN"}, {"strauss", "Strauß", "STRAUSS"}, {"οδυσσευς", "ΟΔΥΣΣΕΥΣ"},
	}
	for i, one := range people {
		for j, other := range people {
			for _, id := range other {
				same, sameHash := spelling.Of(one[0]) == spelling.Of(id), spelling.Hash(one[0]) == spelling.Hash(id)
				if same != (i == j) || sameHash != same {
					t.Errorf("%q and %q: the same spelling: %t, the same hash: %t", one[0], id, same, sameHash)
				}
			}
		}
	}
	if n := testing.AllocsPerRun(10, func() { spelling.Hash("Ann.Meyer-Luedenscheidt@branches.bank.example") }); n > 0 {
		t.Errorf("hashing allocates %v times", n)
	}
}
