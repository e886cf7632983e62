// Package names gives lists of users and roles their stored form.
package names

import (
	"fmt"
	"slices"

	"github.com/forecheck/forecheck/access"
)

// Sorted checks a list of users or roles and returns a sorted copy without repeats.
func Sorted(field string, names []string) ([]string, error) {
	for i, name := range names {
		if access.CheckID(field, name) != nil {
			return nil, access.CheckID(fmt.Sprintf("%s[%d]", field, i), name)
		}
	}
	return slices.Compact(slices.Sorted(slices.Values(names))), nil
}
