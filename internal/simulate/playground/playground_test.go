package playground

import (
	"slices"
	"testing"

	"github.com/forecheck/forecheck/internal/evaluate"
	"github.com/forecheck/forecheck/internal/testing/testenv"
)

func TestInheritedRolesAreLeftOut(t *testing.T) {
	library, err := evaluate.NewLibrary()
	testenv.Must(t, err)
	implied, err := library.Implied(t.Context(), map[string][]string{"z": {"a"}, "a": {"b"}, "x": {"y"}, "y": {"x"}})
	testenv.Must(t, err)
	if got := uninherited([]string{"a", "b", "own", "x", "y", "z"}, implied); !slices.Equal(got, []string{"own", "y", "z"}) {
		t.Errorf("got %q", got)
	}
}
