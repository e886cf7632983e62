package playground

import (
	"slices"
	"testing"
)

func TestInheritedRolesAreLeftOut(t *testing.T) {
	inherits := map[string][]string{"z": {"a"}, "a": {"b"}, "x": {"y"}, "y": {"x"}}
	if got := uninherited([]string{"a", "b", "own", "x", "y", "z"}, inherits); !slices.Equal(got, []string{"own", "y", "z"}) {
		t.Errorf("got %q", got)
	}
}
