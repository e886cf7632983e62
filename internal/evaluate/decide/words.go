package decide

import (
	"cmp"
	"fmt"
	"math"
	"math/big"
	"strconv"
	"strings"

	"github.com/forecheck/forecheck/access"
)

// Words says what a requirement asks of a person. It shows the values of variables, and never those of anyone's properties.
func (r *Requirement) Words(variables access.Properties) string {
	clauses := make([]string, len(r.Any))
	for i, alternative := range r.Any {
		clauses[i] = alternative.Text + " must be true"
		if alternative.Comparison != nil {
			clauses[i] = alternative.Comparison.words(variables)
		}
	}
	return strings.Join(clauses, ", or ")
}

// phrases has what the left term must do to the right one, and what the right one must do to the left.
var phrases = map[Op][2]string{
	Equal: {"be", "be"}, Less: {"be less than", "be more than"}, LessOrEqual: {"be at most", "be at least"}, In: {"be among", "include"},
}

func (c *Comparison) words(variables access.Properties) string {
	must := "must"
	if c.Not {
		must = "must not"
	}
	if c.Op == Truthy {
		return fmt.Sprintf("%s %s be true", c.Left.words(variables, "they"), must)
	}
	first, second, phrase := &c.Left, &c.Right, phrases[c.Op][0]
	if first.Root != OfSubject && (second.Root == OfSubject || first.Root == NoRoot) {
		first, second, phrase = second, first, phrases[c.Op][1]
	}
	return strings.Join([]string{first.words(variables, "they"), must, phrase, second.words(variables, "them")}, " ")
}

func (t *Term) words(variables access.Properties, pronoun string) string {
	path := strings.Join(append([]string{t.Key}, t.Below...), ".")
	switch {
	case t.Root == OfSubject && path == "id":
		return pronoun
	case t.Root == OfSubject:
		return "their " + path
	case t.Root == OfStarter && path == "id":
		return "the starter"
	case t.Root == OfStarter:
		return "the starter's " + path
	}
	v := t.value(&Case{Variables: variables})
	if t.Root == NoRoot {
		return cmp.Or(v.listed(), "the value in the process's file")
	}
	if shown := v.words(); shown != "" {
		return fmt.Sprintf("the %s (%s)", path, shown)
	}
	return "the " + path
}

// WordVariable returns a variable's value for a sentence, or "" if it is a list, an object or a long text.
func WordVariable(variables access.Properties, name string) string {
	return valueAt(variables, name, nil).words()
}

func (a value) words() string {
	const longest = 64
	switch {
	case a.kind <= null:
		return "not set"
	case a.kind == boolean:
		return strconv.FormatBool(a.float == 1)
	case len(a.text) > longest:
	case a.kind == number:
		return withCommas(a.digits())
	case a.kind == text:
		return strconv.Quote(a.text)
	}
	return ""
}

// digits writes a number with no exponent and no zeros at the end of a fraction, unless it is very large or very small.
func (a value) digits() string {
	digits := cmp.Or(a.text, strconv.FormatFloat(a.float, 'f', -1, 64))
	if size := math.Abs(a.float); strings.ContainsAny(digits, "eE") && size > 1e-20 && size < 1e30 {
		if exact, ok := new(big.Rat).SetString(digits); ok {
			places, _ := exact.FloatPrec()
			return exact.FloatString(places)
		}
	}
	if strings.Contains(digits, ".") && !strings.ContainsAny(digits, "eE") {
		return strings.TrimSuffix(strings.TrimRight(digits, "0"), ".")
	}
	return digits
}

// listed is words, and also lists the items of an array.
func (a value) listed() string {
	if a.kind != array {
		return a.words()
	}
	items := make([]string, len(a.items))
	for i, item := range a.items {
		items[i] = cmp.Or(valueOf(item).words(), "a long text")
	}
	return Either(items)
}

// withCommas writes 600000.5 as 600,000.5.
func withCommas(digits string) string {
	end := strings.IndexAny(digits+".", ".eE")
	for at := end - 3; at > 0 && digits[at-1] != '-'; at -= 3 {
		digits = digits[:at] + "," + digits[at:]
	}
	return digits
}
