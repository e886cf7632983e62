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
	sorted := append([]string(nil), names...) // nil if there are none
	slices.Sort(sorted)
	return slices.Compact(sorted), nil
}

// Request fills in what a Go caller may leave out, and refuses a request that is incomplete or too large.
func Request(r *access.Request) error {
	if r.Subject.Type == "" {
		r.Subject.Type = access.User
	}
	if named := r.Resource.Properties["instance"]; named != nil {
		instance, ok := named.(string)
		switch {
		case !ok:
			return access.Invalid.Errorf("resource.properties.instance must be a string")
		case r.Resource.Instance == "":
			r.Resource.Instance = instance
		case r.Resource.Instance != instance:
			return access.Invalid.Errorf("resource.properties.instance differs from Resource.Instance")
		}
	}
	for _, field := range [...][2]string{
		{"subject.type", r.Subject.Type}, {"subject.id", r.Subject.ID}, {"action.name", r.Action.Name},
		{"resource.type", r.Resource.Type}, {"resource.id", r.Resource.ID},
	} {
		if err := ID(field[0], field[1]); err != nil {
			return err
		}
	}
	if r.Resource.Instance != "" {
		if err := ID("resource.properties.instance", r.Resource.Instance); err != nil {
			return err
		}
	}
	if to := r.Recipient(); to != "" {
		return ID("action.properties.to", to)
	}
	return nil
}
