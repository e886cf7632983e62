package access_test

import (
	"encoding/json"
	"errors"
	"math"
	"reflect"
	"strings"
	"testing"

	"github.com/forecheck/forecheck/access"
)

func TestPropertiesLimits(t *testing.T) {
	nested := func(depth int) string { return strings.Repeat(`{"a":`, depth) + "1" + strings.Repeat("}", depth) }
	for text, want := range map[string]string{
		`null`: "taken", `{"a": 1e400}`: "taken", nested(access.MaxDepth): "taken",
		`[]`: "refused", `{"a": 1, "a": 2}`: "refused", "{\"a\": \"\xff\"}": "refused",
		`{"a": 1e401}`: "too large", `{"a": ` + strings.Repeat("9", 401) + `}`: "too large", nested(access.MaxDepth + 1): "too large",
	} {
		var p access.Properties
		got := "taken"
		if err := p.UnmarshalJSON([]byte(text)); errors.Is(err, access.TooLarge) {
			got = "too large"
		} else if err != nil {
			got = "refused"
		}
		if got != want {
			t.Errorf("%.40s is %s, want %s", text, got, want)
		}
	}
}

func TestCloneIsPlainAndSharesNothing(t *testing.T) {
	list := []string{"a"}
	clone, err := access.Properties{"list": list, "id": int64(math.MaxInt64)}.Clone()
	list[0] = "changed"
	if want := (access.Properties{"list": []any{"a"}, "id": json.Number("9223372036854775807")}); err != nil || !reflect.DeepEqual(clone, want) {
		t.Errorf("got %#v, %v", clone, err)
	}
	if _, err := (access.Properties{"a": math.NaN()}).Clone(); !errors.Is(err, access.Invalid) {
		t.Errorf("NaN gave %v", err)
	}
}
