package decide

import (
	"cmp"
	"encoding/json"
	"math"
	"strconv"
	"strings"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/input/packed"
)

// A value is a JSON value in a form that can be compared without allocating. Wherever this could differ
// from Rego's comparison, it answers that it does not know.
type value struct {
	kind kind
	// exact is set on a number that no other number shares its float with, among those that are exact.
	exact bool
	// rough is set on a sum, whose last digits may differ from Rego's.
	rough bool
	float float64 // a number, or 0 and 1 for false and true
	text  string  // a string, or a number's digits
	items []any   // an array
}

// The order of null to object is Rego's order of types.
type kind uint8

const (
	undefined kind = iota
	null
	boolean
	number
	text
	array
	object
	foreign // a Go value that only a round trip through JSON could tell us about
)

func valueOf(v any) value {
	switch v := v.(type) {
	case string:
		return value{kind: text, text: v}
	case json.Number:
		return numberOf(string(v))
	case int:
		return integerOf(int64(v))
	case int64:
		return integerOf(v)
	case float64:
		if !math.IsNaN(v) && !math.IsInf(v, 0) {
			return value{kind: number, float: v, exact: true}
		}
	case bool:
		return value{kind: boolean, float: float64(answerOf(v))}
	case nil:
		return value{kind: null}
	case []any:
		return value{kind: array, items: v}
	case map[string]any, access.Properties:
		return value{kind: object}
	}
	return value{kind: foreign}
}

func integerOf(i int64) value {
	return value{kind: number, float: float64(i), exact: i > -1<<53 && i < 1<<53}
}

func numberOf(digits string) value {
	float, err := strconv.ParseFloat(digits, 64)
	if err != nil {
		return value{kind: foreign}
	}
	exact := len(digits) <= 15 // any 15 digits survive the trip through a float
	for i := range len(digits) {
		switch c := digits[i]; {
		case c == 'e' || c == 'E':
			exact = false
		case (c < '0' || c > '9') && c != '.' && c != '-' && c != '+':
			return value{kind: foreign} // ParseFloat takes "Inf" and hexadecimal, and JSON does not
		}
	}
	return value{kind: number, float: float, text: digits, exact: exact}
}

func valueAt(properties access.Properties, key string, below []string) value {
	v, found := properties[key]
	for _, key := range below {
		if !found {
			break
		}
		switch inner := packed.Open(v).(type) {
		case map[string]any:
			v, found = inner[key]
		case access.Properties:
			v, found = inner[key]
		default:
			if valueOf(inner).kind == foreign {
				return value{kind: foreign}
			}
			found = false
		}
	}
	if !found {
		return value{}
	}
	return valueOf(packed.Open(v))
}

// compare orders two defined values.
func (a value) compare(b value) (order int, known bool) {
	switch {
	case a.kind == foreign || b.kind == foreign:
		return 0, false
	case a.kind != b.kind:
		return cmp.Compare(a.kind, b.kind), true
	case a.kind == text:
		return strings.Compare(a.text, b.text), true
	case (a.rough || b.rough) && math.Abs(a.float-b.float) <= 1e-9*math.Abs(a.float):
		return 0, false
	case a.kind == number && a.float == b.float:
		return 0, a.exact && b.exact || a.text != "" && a.text == b.text
	}
	return cmp.Compare(a.float, b.float), a.kind < array
}

func (a value) whole() bool {
	return a.exact && a.float == math.Trunc(a.float) && math.Abs(a.float) < 1e15
}

// plus leaves to Rego what would fail there, and what a float could get far wrong.
func (a value) plus(b value) value {
	sum := a.float + b.float
	switch {
	case a.kind == undefined || b.kind == undefined:
		return value{}
	case a.kind != number || b.kind != number:
	case a.whole() && b.whole():
		return integerOf(int64(sum))
	case a.float >= 0 && b.float >= 0 && sum > 1e-100 && sum < 1e100:
		return value{kind: number, float: sum, rough: true}
	}
	return value{kind: foreign}
}
