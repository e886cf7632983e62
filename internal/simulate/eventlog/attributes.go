package eventlog

import (
	"encoding/json"
	"fmt"
	"regexp"
	"strings"
)

// The limits on case attributes. An attribute that passes one is left out, and the log is still read.
const (
	MaxAttributes = 256
	// MaxAttributeBytes bounds the memory for the values of all attributes.
	MaxAttributeBytes = 256 << 20
)

// An Attribute is something that is known of whole cases, such as an amount.
type Attribute struct {
	// Unusable says why it has no values, or is empty.
	Unusable string

	byCase []int32 // 1 + an index of values, or 0 for none
	values []Value
	index  map[Value]int32
	bytes  int
}

// A Value is that of an attribute in one case.
type Value struct {
	// Text is the value as the log writes it.
	Text string
	// Typed is a json.Number, a bool or a string.
	Typed any
}

// Of returns the value in a case, if it has one.
func (a *Attribute) Of(caseIndex int32) (Value, bool) {
	if int(caseIndex) >= len(a.byCase) || a.byCase[caseIndex] == 0 {
		return Value{}, false
	}
	return a.values[a.byCase[caseIndex]-1], true
}

// attributes collects those of a log.
type attributes struct {
	byName map[string]*Attribute
	bytes  int
}

// named returns the attribute of that name, adding it if it is new. It is nil past the limits.
func (as *attributes) named(name string) *Attribute {
	if as.byName[name] == nil && name != "" && len(name) <= MaxNameBytes && len(as.byName) < MaxAttributes {
		as.byName[name] = &Attribute{index: map[Value]int32{}}
	}
	return as.byName[name]
}

// set notes a value, which read gives its type.
func (as *attributes) set(a *Attribute, line int, caseIndex int32, text []byte, read func(string) any) {
	if a == nil || a.Unusable != "" || isMissing(text) {
		return
	}
	switch earlier, has := a.Of(caseIndex); {
	case has && earlier.Text == string(text):
	case has:
		as.drop(a, fmt.Sprintf("on line %d it changes within a case, from %s to %s", line, quote(earlier.Text), quote(text)))
	case len(text) > MaxNameBytes:
		as.drop(a, fmt.Sprintf("on line %d its value passes the limit of %d bytes", line, MaxNameBytes))
	default:
		written := string(text)
		as.bytes += a.add(caseIndex, Value{written, read(written)})
		if as.bytes > MaxAttributeBytes {
			as.drop(a, fmt.Sprintf("on line %d the case attributes pass the limit of %d MiB", line, MaxAttributeBytes>>20))
		}
	}
}

func (as *attributes) drop(a *Attribute, why string) {
	as.bytes -= a.bytes
	*a = Attribute{Unusable: why}
}

// add returns about how many bytes it took.
func (a *Attribute) add(caseIndex int32, value Value) (bytes int) {
	const perCase, perValue = 4, 100
	if more := int(caseIndex) + 1 - len(a.byCase); more > 0 {
		a.byCase = append(a.byCase, make([]int32, more)...)
		bytes += perCase * more
	}
	if a.index[value] == 0 {
		a.values = append(a.values, value)
		a.index[value] = int32(len(a.values))
		bytes += perValue + len(value.Text)
	}
	a.byCase[caseIndex] = a.index[value]
	a.bytes += bytes
	return bytes
}

var (
	plainNumber = regexp.MustCompile(`^-?(0|[1-9]\d{0,99})(\.\d{1,100})?([eE][-+]?\d{1,2})?$`)
	// oneMark is a number whose only mark may separate thousands as well as decimals.
	oneMark      = regexp.MustCompile(`^-?[1-9]\d{0,2}[.,]\d{3}$`)
	decimalDot   = regexp.MustCompile(`^-?[1-9]\d{0,2}([,' ]\d{3})+(\.\d+)?$`)
	decimalComma = regexp.MustCompile(`^-?(\d+|[1-9]\d{0,2}([. ]\d{3})+)(,\d+)?$`)
	dotDigits    = strings.NewReplacer(",", "", "'", "", " ", "")
	commaDigits  = strings.NewReplacer(".", "", " ", "", ",", ".")
)

// Number reads text as a number, in the ways that spreadsheets write one. Digits with a leading zero are no number, and
// nor are 1,500 and 1.500, which mean different things in different countries.
func Number(text string) (json.Number, bool) {
	switch text = plainSpaces.Replace(text); {
	case oneMark.MatchString(text):
		return "", false
	case decimalDot.MatchString(text):
		text = dotDigits.Replace(text)
	case decimalComma.MatchString(text):
		text = commaDigits.Replace(text)
	}
	return json.Number(text), plainNumber.MatchString(text)
}

// typed gives a cell its type. Semicolons separate cells where a comma is the decimal mark, so only there is 1.500 in doubt.
func (c *csvReader) typed(text string) any {
	if c.separator != ';' && plainNumber.MatchString(text) {
		return json.Number(text)
	}
	if number, ok := Number(text); ok {
		return number
	}
	return readBool(text)
}

func readBool(text string) any {
	switch strings.ToLower(text) {
	case "true":
		return true
	case "false":
		return false
	}
	return text
}

func readText(text string) any { return text }

func readXESNumber(text string) any {
	if digits := strings.TrimPrefix(text, "+"); plainNumber.MatchString(digits) {
		return json.Number(digits)
	}
	return text
}

func readXESBool(text string) any {
	if text == "0" || text == "1" {
		return text == "1"
	}
	return readBool(text)
}

// xesTypes has the elements of XES that hold one value.
var xesTypes = map[string]func(string) any{
	"string": readText, "id": readText, "date": readText, "int": readXESNumber, "float": readXESNumber, "boolean": readXESBool,
}

var casePrefix = regexp.MustCompile(`^(?i:case:|\(case\))\s*`)

// AttributeName returns the name of the attribute that a column holds.
func AttributeName(column string) string { return casePrefix.ReplaceAllString(column, "") }

// ofColumns returns an attribute for each column, or nil if the column has a role. A column with the prefix "case:" goes
// before one of the same name without it.
func (as *attributes) ofColumns(h *header) []*Attribute {
	byColumn, taken := make([]*Attribute, len(h.names)), map[int]bool{h.dateColumn(): true}
	for r := range roles {
		taken[h.column(r)] = true
	}
	for _, prefixed := range []bool{true, false} {
		for i, column := range h.names {
			name := AttributeName(column)
			if !taken[i] && prefixed == (name != column) && as.byName[name] == nil {
				byColumn[i] = as.named(name)
			}
		}
	}
	return byColumn
}
