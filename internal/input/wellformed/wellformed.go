// Package wellformed refuses malformed ids, requests and events, and normalises valid ones.
package wellformed

import (
	"fmt"
	"slices"
	"unicode/utf8"

	"github.com/forecheck/forecheck/access"
)

// ID refuses an id that is empty, too long or not UTF-8. The field is named in the message.
func ID(field, id string) error {
	switch {
	case id == "":
		return access.Invalid.Errorf("%s is missing", field)
	case len(id) > access.MaxID:
		return access.TooLarge.Errorf("%s has %d bytes, over the limit of %d", field, len(id), access.MaxID)
	case !utf8.ValidString(id):
		return access.Invalid.Errorf("%s is not valid UTF-8", field)
	}
	return nil
}

// Names checks a list of users or roles and returns a sorted copy without repeats.
func Names(field string, names []string) ([]string, error) {
	for i, name := range names {
		if ID(field, name) != nil {
			return nil, ID(fmt.Sprintf("%s[%d]", field, i), name)
		}
	}
	return slices.Compact(slices.Sorted(slices.Values(names))), nil
}
