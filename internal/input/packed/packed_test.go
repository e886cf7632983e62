package packed_test

import (
	"bytes"
	stdjson "encoding/json"
	"errors"
	"maps"
	"math"
	"reflect"
	"strings"
	"testing"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	"pgregory.net/rapid"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/input/packed"
)

// The same name in several spellings, names that sort in another way in UTF-16 or with their quotes, and faults.
var (
	names   = []string{`""`, `"a"`, `"\u0061"`, `"a b"`, `"a!"`, `"a\""`, `"a#"`, `"\\"`, `"\n"`, `"\u000a"`, `"\uffff"`, `"😀"`, `"\ud83d\ude00"`, `"/"`, `"\/"`, `"~"`, `"<\u2028\u0001"`, `"b"`, `"c"`}
	scalars = append([]string{`0`, `-0`, `1.0`, `1E2`, `1e400`, `12345678901234567890`, `true`, `false`, `null`, `[]`, `{ }`}, names...)
	faults  = []string{`1e401`, `"\ud800"`, `01`, strings.Repeat("[", 64) + strings.Repeat("]", 64)}
)

func drawJSON(t *rapid.T, kind, depth int) string {
	if kind > 1 || depth > 3 {
		if rapid.IntRange(0, 60).Draw(t, "fault") == 37 {
			return rapid.SampledFrom(faults).Draw(t, "fault")
		}
		return rapid.SampledFrom(scalars).Draw(t, "scalar")
	}
	items := make([]string, rapid.IntRange(0, 4).Draw(t, "items"))
	for i := range items {
		items[i] = drawJSON(t, rapid.IntRange(0, 3).Draw(t, "kind"), depth+1)
		if kind == 0 {
			items[i] = rapid.SampledFrom(names).Draw(t, "name") + " : " + items[i]
		}
	}
	return "{["[kind:kind+1] + strings.Join(items, ", ") + "}]"[kind:kind+1]
}

func TestPackedPropertiesAreThePlainOnes(t *testing.T) {
	type holder struct {
		Properties *access.Properties `json:"p"`
	}
	rapid.Check(t, func(t *rapid.T) {
		for range 20 {
			data := []byte(`{"p": ` + drawJSON(t, 0, 0) + `}`)
			var plain, got holder
			refusal, err := json.Unmarshal(data, &plain), json.Unmarshal(data, &got, packed.Past(0))
			if (refusal == nil) != (err == nil) {
				t.Fatalf("%s gives %v, and packed %v", data, refusal, err)
			}
			if err != nil {
				continue
			}
			want, p := *plain.Properties, *got.Properties
			for name, member := range p {
				_, isArray := want[name].([]any)
				_, isObject := want[name].(map[string]any)
				if _, isPacked := member.(*packed.Value); isPacked != (isArray || isObject) {
					t.Fatalf("%s has %T under %q", data, member, name)
				}
			}
			wanted, _ := json.Marshal(want)
			written, err := json.Marshal(p)
			normal, _ := packed.Normal(p)
			if err != nil || !bytes.Equal(written, wanted) || packed.Size(p) != len(wanted) || packed.Size(want) != len(wanted) {
				t.Fatalf("%s is written as %s, %v, with the size %d; want %s", data, written, err, packed.Size(p), wanted)
			}
			if !maps.EqualFunc(normal, want, packed.Equal) || !reflect.DeepEqual(packed.Plain(p, packed.All), want) {
				t.Fatalf("%s has become %v", data, p)
			}
		}
	})
}

func TestEqualTellsValuesApart(t *testing.T) {
	var plain, p access.Properties
	data := []byte(`{"a": [1], "b": [1.0], "c": ["1"], "d": "[1]", "e": {"1": 1}}`)
	if err := errors.Join(json.Unmarshal(data, &plain), json.Unmarshal(data, &p, packed.Past(0))); err != nil {
		t.Fatal(err)
	}
	for one := range p {
		for other := range p {
			if same := one == other; packed.Equal(p[one], p[other]) != same || packed.Equal(p[one], plain[other]) != same {
				t.Errorf("%s and %s are compared wrongly", one, other)
			}
		}
	}
}

func TestAFaultInPackedPropertiesHasItsPlace(t *testing.T) {
	for text, want := range map[string]jsontext.Pointer{
		`{"k": 1, "k": 2}`: "/1/k", `{"k": [0, {"b": 1, "a": 1, "b": 2}]}`: "/1/k/1/b", `{"k": {"n": 1e401}}`: "/1/k/n", `{"k": 1e401}`: "/1/k", `{"k": [0, 0x]}`: "/1/k",
	} {
		var list []access.Properties
		var got jsontext.Pointer
		err := json.Unmarshal([]byte(`[{}, `+text+`]`), &list, packed.Past(0))
		if syntax, ok := errors.AsType[*jsontext.SyntacticError](err); ok {
			got = syntax.JSONPointer
		} else if semantic, ok := errors.AsType[*json.SemanticError](err); ok && errors.Is(err, access.TooLarge) {
			got = semantic.JSONPointer
		}
		if got != want {
			t.Errorf("%s gives %v, want a fault at %s", text, err, want)
		}
	}
}

func TestNormalIsCloneWithoutTheCopy(t *testing.T) {
	cycle := map[string]any{}
	cycle["again"] = cycle
	for i, member := range []any{
		7, math.NaN(), "\xff", []any(nil), map[string]any(nil), access.Properties{"a": nil}, []string{"a"}, cycle,
		stdjson.Number(""), stdjson.Number("01"), stdjson.Number(" 1"), stdjson.Number("1e401"), stdjson.Number("-1.5e3"), stdjson.Number("true"),
		strings.Repeat("\n", access.MaxBody/2-4), strings.Repeat("\n", access.MaxBody/2-3),
	} {
		want, refusal := access.Properties{"a": member}.Clone()
		got, err := packed.Normal(access.Properties{"a": member})
		if !reflect.DeepEqual(got, want) || (err == nil) != (refusal == nil) {
			t.Errorf("member %d gives %.80v, %v; want %.80v, %v", i, got, err, want, refusal)
		}
	}
	normal := access.Properties{"a": []any{stdjson.Number("7"), "b", map[string]any{"c": nil}}}
	if copies := testing.AllocsPerRun(10, func() { _, _ = packed.Normal(normal) }); copies != 0 {
		t.Errorf("normal properties cost %v allocations", copies)
	}
}
