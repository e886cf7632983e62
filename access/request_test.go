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

func TestFailureIsADenyThatSaysSo(t *testing.T) {
	decision := access.Failed(errors.New("the store is gone"))
	if reasons := decision.Reasons(); decision.Permit || len(reasons) != 1 || !strings.Contains(reasons[0].Message, "the store is gone") {
		t.Errorf("got %v, %v", decision.Permit, reasons)
	}
}
