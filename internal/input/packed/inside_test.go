package packed_test

import (
	"maps"
	"reflect"
	"slices"
	"strconv"
	"testing"

	"github.com/go-json-experiment/json"
	"pgregory.net/rapid"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/input/packed"
)

func TestAMemberIsThatOfTheOpenedValue(t *testing.T) {
	var compare func(t *rapid.T, member any)
	compare = func(t *rapid.T, member any) {
		v, isPacked := member.(*packed.Value)
		if !isPacked {
			return
		}
		plain, _ := packed.Open(v).(map[string]any)
		for _, name := range append(slices.Sorted(maps.Keys(plain)), "a", "0", "\xff") {
			want, wanted := plain[name]
			got, found := v.Member(name)
			if found != wanted || !reflect.DeepEqual(packed.Open(got), want) {
				t.Fatalf("%q of %v is %v, %t", name, plain, packed.Open(got), found)
			}
			compare(t, got)
		}
	}
	rapid.Check(t, func(t *rapid.T) {
		for range 20 {
			var p access.Properties
			if json.Unmarshal([]byte(`{"v":`+drawJSON(t, 0, 0)+`}`), &p, packed.Past(0)) == nil {
				compare(t, p["v"])
			}
		}
	})
}

func TestOnlyTheSpellingOfNumbersMayDifferInValuesThatAreAlike(t *testing.T) {
	sameNumber := func(a, b string) bool {
		x, _ := strconv.ParseFloat(a, 64)
		y, _ := strconv.ParseFloat(b, 64)
		return x == y
	}
	// The names of values that are alike begin with the same letter.
	data := []byte(`{"a": [1, {"x": 100}], "a2": [1.0, {"x": 1e2}], "b": [1, {"y": 100}], "c": [1, {"x": 101}], "d": [1], "e": ["1"],
		"f": 1, "f2": 1.0, "g": "1", "h": [], "i": {}, "j": [true], "k": [false], "l": null, "m": [[1]]}`)
	var plain, p access.Properties
	if json.Unmarshal(data, &plain) != nil || json.Unmarshal(data, &p, packed.Past(0)) != nil {
		t.Fatal("the data cannot be read")
	}
	for first := range p {
		for second := range p {
			for _, other := range []any{p[second], plain[second]} {
				if got := packed.Alike(p[first], other, sameNumber); got != (first[0] == second[0]) {
					t.Errorf("%s and %s (%T) give %t", first, second, other, got)
				}
			}
		}
	}
}

func TestManyMembersAreWrittenWhole(t *testing.T) {
	var kinds, kept access.Properties
	data := []byte(`{"0": null, "1": true, "2": "\"<\n", "3": 1.50, "4": [1e2, {"a": 1}], "5": {"b": []}}`)
	if json.Unmarshal(data, &kinds) != nil || json.Unmarshal(data, &kept, packed.Past(0)) != nil {
		t.Fatal("the data cannot be read")
	}
	for _, members := range []access.Properties{kinds, kept} {
		var got access.Properties
		written, want := access.Properties{}, access.Properties{}
		for i := range 6000 {
			name, kind := `"`+strconv.Itoa(i), strconv.Itoa(i%len(kinds))
			written[name], want[name] = members[kind], kinds[kind]
		}
		text, err := json.Marshal(written, packed.AnyOrder)
		if err != nil || json.Unmarshal(text, &got) != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("they are written as %.200s, %v", text, err)
		}
	}
}
