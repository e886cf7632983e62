// Package suggest finds the known name that a misspelt one was meant to be.
package suggest

import (
	"fmt"
	"strings"

	"github.com/agnivade/levenshtein"
)

// longest bounds the work for one comparison.
const longest = 128

// Nearest returns the known name with the fewest edits from name, ignoring letter case, and how many those are.
func Nearest(name string, known []string) (nearest string, edits int) {
	fold := func(s string) string { return strings.ToLower(s[:min(len(s), longest)]) }
	for _, candidate := range known {
		if d := levenshtein.ComputeDistance(fold(name), fold(candidate)); nearest == "" || d < edits {
			nearest, edits = candidate, d
		}
	}
	return nearest, edits
}

// Near returns the nearest known name if it is close enough to be a typo, or else "".
func Near(name string, known []string) string {
	if nearest, edits := Nearest(name, known); edits <= max(1, len(name)/3) {
		return nearest
	}
	return ""
}

// Hint returns a clause that proposes a near name, or "".
func Hint(name string, known []string) string {
	if near := Near(name, known); near != "" {
		return fmt.Sprintf("; did you mean %q?", near)
	}
	return ""
}

// Choices returns a clause that proposes the nearest name. Unless that is near, it lists the others too.
func Choices(name string, known []string) string {
	const listed = 12
	nearest, _ := Nearest(name, known)
	if nearest == "" {
		return ""
	}
	hint := fmt.Sprintf("; did you mean %q?", nearest)
	if Near(name, known) == "" && len(known) > 1 && len(known) <= listed {
		hint += " (known: " + strings.Join(known, ", ") + ")"
	}
	return hint
}
