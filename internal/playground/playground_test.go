package playground

import (
	"slices"
	"testing"

	"github.com/forecheck/forecheck/internal/policies"
	"github.com/forecheck/forecheck/internal/testenv"
)

func TestInheritedRolesAreLeftOut(t *testing.T) {
	library, err := policies.NewLibrary()
	testenv.Must(t, err)
	implied, err := library.Implied(t.Context(), map[string][]string{"z": {"a"}, "a": {"b"}, "x": {"y"}, "y": {"x"}})
	testenv.Must(t, err)
	if got := uninherited([]string{"a", "b", "own", "x", "y", "z"}, implied); !slices.Equal(got, []string{"own", "y", "z"}) {
		t.Errorf("got %q", got)
	}
}
