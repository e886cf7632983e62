package wellformed_test

import (
	"errors"
	"strings"
	"testing"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/input/wellformed"
)

func TestRequest(t *testing.T) {
	long := strings.Repeat("x", access.MaxID+1)
	for _, c := range []struct {
		change func(*access.Request)
		kind   error
		field  string
	}{
		{func(r *access.Request) { r.Subject.ID = long[1:] }, nil, ""},
		{func(r *access.Request) { r.Subject.ID = long }, access.TooLarge, "subject.id"},
		{func(r *access.Request) { r.Action.Name = "" }, access.Invalid, "action.name"},
		{func(r *access.Request) { r.Resource.ID = "\xff" }, access.Invalid, "resource.id"},
		{func(r *access.Request) { r.Resource.Properties["instance"] = 7 }, access.Invalid, "resource.properties.instance"},
		{func(r *access.Request) { r.Resource.Instance = "po-2" }, access.Invalid, "resource.properties.instance"},
		{func(r *access.Request) { r.Action.Properties = access.Properties{"to": long} }, access.TooLarge, "action.properties.to"},
	} {
		r := access.Request{
			Subject: access.Subject{ID: "ann"}, Action: access.Action{Name: "assign"},
			Resource: access.Resource{Type: access.Task, ID: "t", Properties: access.Properties{"instance": "po-1"}},
		}
		c.change(&r)
		switch err := wellformed.Request(&r); {
		case !errors.Is(err, c.kind), err != nil && !strings.Contains(err.Error(), c.field):
			t.Errorf("got %v, want %v about %q", err, c.kind, c.field)
		case err == nil && (r.Subject.Type != access.User || r.Resource.Instance != "po-1"):
			t.Errorf("the defaults are missing from %+v", r)
		}
	}
}
