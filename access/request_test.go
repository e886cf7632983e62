package access_test

import (
	"encoding/json"
	"errors"
	"strings"
	"testing"

	"github.com/forecheck/forecheck/access"
)

func TestRequestSurvivesJSON(t *testing.T) {
	const text = `{"subject":{"type":"user","id":"ben"},"action":{"name":"pay","properties":{"amount":9007199254740993}},` +
		`"resource":{"type":"order","id":"7","properties":{"instance":"po-1","kind":"rush"}}}`
	var r access.Request
	if err := json.Unmarshal([]byte(text), &r); err != nil {
		t.Fatal(err)
	}
	if r.Resource.Instance != "po-1" || len(r.Resource.Properties) != 1 {
		t.Errorf("the resource is %+v", r.Resource)
	}
	if again, err := json.Marshal(r); err != nil || string(again) != text {
		t.Errorf("got %s, %v", again, err)
	}
}

func TestNormalize(t *testing.T) {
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
		switch err := r.Normalize(); {
		case !errors.Is(err, c.kind), err != nil && !strings.Contains(err.Error(), c.field):
			t.Errorf("got %v, want %v about %q", err, c.kind, c.field)
		case err == nil && (r.Subject.Type != access.User || r.Resource.Instance != "po-1"):
			t.Errorf("the defaults are missing from %+v", r)
		}
	}
}

func TestFailureIsADenyThatSaysSo(t *testing.T) {
	decision := access.Failed(errors.New("the store is gone"))
	if reasons := decision.Reasons(); decision.Permit || len(reasons) != 1 || !strings.Contains(reasons[0].Message, "the store is gone") {
		t.Errorf("got %v, %v", decision.Permit, reasons)
	}
}
