package analyze

import (
	"encoding/json"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/evaluate/condition"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/internal/input/packed"
)

// A variable is one that conditions read, with a value for each case that they can tell apart.
type variable struct {
	path []string
	// bounds are the numbers that it is compared with, sorted. Fixed has those that a condition itself names.
	bounds []float64
	fixed  map[float64]bool
	// ups and downs are set if a higher or a lower value can make a requirement false.
	ups, downs bool
	// others has the values that are no numbers, in the order to try them. If it is a list, that is tried empty and with all of list.
	others []any
	list   []any
	isList bool
	// named has those of the others that a condition itself names.
	named []any
	// rough is set if only OPA can read a condition on it, so that its values are no more than guesses.
	rough bool
}

func (v *variable) name() string { return strings.Join(v.path, ".") }

// unheardOf is a text that nobody has.
const unheardOf = "any other"

// variablesOf returns those that some conditions read, sorted by name.
func (w *World) variablesOf(conditions []*condition.Condition) []*variable {
	byName := map[string]*variable{}
	at := func(path ...string) *variable {
		name := strings.Join(path, "\x00")
		if byName[name] == nil {
			byName[name] = &variable{path: path, fixed: map[float64]bool{}}
		}
		return byName[name]
	}
	for _, c := range conditions {
		if c.Comparison == nil {
			for _, read := range c.Reads {
				if read.Root == decide.OfVariables {
					at(read.Key).guess(c.Text)
				}
			}
			continue
		}
		for i, term := range [...]*decide.Term{&c.Comparison.Left, &c.Comparison.Right} {
			if term.Root == decide.OfVariables {
				at(append([]string{term.Key}, term.Below...)...).compare(c.Comparison, i == 0, w.Staff)
			}
		}
	}
	var all []*variable
	for _, name := range slices.Sorted(maps.Keys(byName)) {
		v := byName[name]
		slices.Sort(v.bounds)
		v.bounds, v.list, v.named, all = slices.Compact(v.bounds), distinct(v.list), distinct(v.named), append(all, v)
	}
	return all
}

var literal = regexp.MustCompile(`"[^"\\]*"|\d+(\.\d+)?`)

func (v *variable) guess(text string) {
	v.rough, v.bounds, v.others = true, append(v.bounds, 0, 1e12), append(v.others, unheardOf, true, false, []any{})
	for _, found := range literal.FindAllString(text, -1) {
		if number, err := strconv.ParseFloat(found, 64); err == nil {
			v.bounds = append(v.bounds, number)
		} else {
			v.others = append(v.others, strings.Trim(found, `"`))
		}
	}
}

// compare adds the cases of a comparison that has the variable on its left, or else on its right.
func (v *variable) compare(c *decide.Comparison, isLeft bool, staff *Staff) {
	other := &c.Left
	if isLeft {
		other = &c.Right
	}
	values := valuesOf(other, staff)
	switch {
	case c.Op == decide.Truthy:
		v.others, v.named = append(v.others, !c.Not, c.Not), append(v.named, true, false)
		return
	case c.Op == decide.In && !isLeft:
		v.isList, v.list = true, append(v.list, values...)
		return
	case other.Root == decide.OfVariables:
		v.rough = true
	case other.Root == decide.NoRoot:
	case c.Op == decide.Less || c.Op == decide.LessOrEqual:
		v.ups, v.downs = v.ups || isLeft != c.Not, v.downs || isLeft == c.Not
	default:
		v.ups, v.downs = true, true
	}
	hasText := len(values) == 0
	if c.Not {
		v.others = append(v.others, unheardOf)
	}
	for _, value := range values {
		number, isNumber := numberOf(value)
		if isNumber {
			v.bounds, v.fixed[number] = append(v.bounds, number), v.fixed[number] || other.Root == decide.NoRoot
			continue
		}
		v.others, hasText = append(v.others, value), true
		if other.Root == decide.NoRoot {
			v.named = append(v.named, value)
		}
		if text, isText := value.(string); isText && (c.Op == decide.Less || c.Op == decide.LessOrEqual) {
			v.others = append(v.others, beside(text)...)
		}
	}
	if hasText {
		v.others = append(v.others, unheardOf, "\U0010FFFF", "!", true, false)
	}
}

// beside returns texts that sort next to one. The last comes before every other that sorts after it; for a date, the
// days around it make better examples.
func beside(text string) (texts []any) {
	if day, err := time.Parse(time.DateOnly, text); err == nil {
		texts = append(texts, day.AddDate(0, 0, 1).Format(time.DateOnly), day.AddDate(0, 0, -1).Format(time.DateOnly))
	}
	return append(texts, text+"\x00")
}

// valuesOf returns all that a term can be, with a list's items in its place.
func valuesOf(t *decide.Term, staff *Staff) (values []any) {
	add := func(value any) {
		switch value := packed.Open(value).(type) {
		case nil, map[string]any:
		case []any:
			values = append(values, slices.DeleteFunc(slices.Clone(value), func(item any) bool { return !isScalar(item) })...)
		default:
			values = append(values, value)
		}
	}
	add(t.Constant["value"])
	if t.Root == decide.OfVariables {
		return append(values, json.Number("1"), json.Number("1000000000000"), unheardOf)
	}
	for i := 0; t.Root != decide.NoRoot && i < len(staff.everyone()); i++ {
		person := staff.everyone()[i]
		switch t.Key {
		case "id":
			add(person.ID)
		case "roles":
			for _, role := range person.Roles {
				add(role)
			}
		default:
			value := person.Properties[t.Key]
			for _, key := range t.Below {
				inner, _ := packed.Open(value).(map[string]any)
				value = inner[key]
			}
			add(value)
		}
	}
	return values
}

func isScalar(value any) bool {
	return decide.ValueKey(access.Properties{"": value}, "") != decide.NoValue
}

func numberOf(value any) (float64, bool) {
	switch value.(type) {
	case json.Number, int, int64, float64:
		number, err := strconv.ParseFloat(fmt.Sprint(value), 64)
		return number, err == nil
	}
	return 0, false
}

// cases counts the ranges of numbers that the bounds tell apart: below the first, each bound, and above each.
func (v *variable) cases() int {
	if len(v.bounds) == 0 {
		return 0
	}
	return 2*len(v.bounds) + 1
}

// number returns a number in one of the ranges.
func (v *variable) number(i int) json.Number {
	var number float64
	switch at := i / 2; {
	case i%2 == 1:
		number = v.bounds[at]
	case at == 0 && v.bounds[0] > 0:
		number = min(1, v.bounds[0]/2)
	case at == 0:
		number = v.bounds[0] - 1
	case at == len(v.bounds):
		number = v.bounds[at-1] + max(1, v.bounds[at-1]/1e9)
	default:
		number = min(v.bounds[at-1]+1, (v.bounds[at-1]+v.bounds[at])/2)
	}
	return json.Number(strconv.FormatFloat(number, 'f', -1, 64))
}

// values yields one of each case, the likeliest to be finishable first.
func (v *variable) values(yield func(any) bool) {
	if v.isList && (!yield([]any{}) || !yield(v.list)) {
		return
	}
	for i := range v.cases() {
		if v.downs && !v.ups {
			i = v.cases() - 1 - i
		} else if v.bounds[0] <= 0 { // a negative amount makes a poor example
			i = (i + 1) % v.cases()
		}
		if !yield(v.number(i)) {
			return
		}
	}
	for _, value := range distinct(v.others) {
		if !yield(value) {
			return
		}
	}
}

func distinct(values []any) (firsts []any) {
	seen := map[string]bool{}
	for _, value := range values {
		key := fmt.Sprintf("%T %[1]v", value)
		if !seen[key] {
			seen[key], firsts = true, append(firsts, value)
		}
	}
	return firsts
}

// set returns some variables with this one set.
func (v *variable) set(variables access.Properties, value any) access.Properties {
	return withValue(variables, v.path, value)
}

func withValue(object map[string]any, path []string, value any) map[string]any {
	changed := map[string]any{}
	maps.Copy(changed, object)
	if len(path) > 1 {
		inner, _ := object[path[0]].(map[string]any)
		value = withValue(inner, path[1:], value)
	}
	changed[path[0]] = value
	return changed
}

// words describes the ranges from one to another, as in "50,000 < amount <= 90,000".
func (v *variable) words(first, last int) string {
	bound := func(i int) string { return decide.WordVariable(access.Properties{"": v.number(i | 1)}, "") }
	signs := [2]string{"<", "<="} // a range with an odd number is a bound itself
	from, to := signs[first%2], signs[last%2]
	switch {
	case first == last && first%2 == 1:
		return fmt.Sprintf("%s == %s", v.name(), bound(first))
	case first == 0:
		return fmt.Sprintf("%s %s %s", v.name(), to, bound(last))
	case last == v.cases()-1:
		return fmt.Sprintf("%s %s %s", v.name(), strings.Replace(from, "<", ">", 1), bound(first-1+first%2))
	}
	return fmt.Sprintf("%s %s %s %s %s", bound(first-1+first%2), from, v.name(), to, bound(last))
}
