package yamlfile

import (
	"cmp"
	"encoding/json"
	"errors"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/input/wellformed"
)

// Text reads a scalar as it is written, so that 007 and no stay text.
func (n Node) Text() string {
	if n.node == nil || n.node.Kind != yaml.ScalarNode || n.Absent() {
		n.Errorf("expected a single value here")
		return ""
	}
	return n.node.Value
}

// Name reads an id or a name.
func (n Node) Name() string {
	name := n.Text()
	if n.Absent() || n.node.Kind != yaml.ScalarNode {
		return ""
	}
	if err := wellformed.ID("a name", name); err != nil {
		n.Errorf("%v", err)
		return ""
	}
	if n.node.Style == 0 && strings.ContainsAny(name[:min(len(name), 3)], "“”‘’„") {
		n.Errorf("%s is in typographic quotes, which YAML takes as part of the name; use straight ones", name)
	}
	if n.node.Style == 0 && (name != strings.TrimSpace(name) || strings.ContainsAny(name, "\u200B\u00AD\uFEFF")) {
		n.Errorf("%q has an invisible character, which would be part of the name; type it again, or put it in quotes", name)
	}
	return name
}

// NameNodes reads a list of names, or a single one.
func (n Node) NameNodes() []Node {
	if !n.Absent() && n.node.Kind == yaml.ScalarNode && n.node.Style == 0 && strings.Contains(n.node.Value, ",") {
		n.Errorf("this would be one name with a comma in it; write [%s] for a list, or put it in quotes", clip(n.node.Value))
		return nil
	}
	return n.OneOrMore()
}

// Names reads a list of names, or a single one, and sorts it.
func (n Node) Names() []string {
	var names []string
	for _, item := range n.NameNodes() {
		if name := item.Name(); name != "" {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// Bool reads true or false.
func (n Node) Bool() bool {
	var b bool
	if n.Absent() || n.node.Decode(&b) != nil {
		n.Errorf("expected true or false here")
	}
	return b
}

// Count reads a whole number that is not negative.
func (n Node) Count() int {
	count, err := strconv.ParseUint(n.Text(), 10, 31)
	if err != nil {
		n.Errorf("expected a whole number here, from 0 to 2147483647")
	}
	return int(count)
}

var (
	jsonNumber = regexp.MustCompile(`^-?(0|[1-9]\d{0,99})(\.\d{1,100})?([eE][-+]?\d{1,2})?$`)
	thousands  = regexp.MustCompile(`^-?[1-9]\d{0,2}\.\d\d0$`)
)

// Number reads a decimal number and keeps its digits.
func (n Node) Number() json.Number {
	digits, ok := numberOf(n.Text())
	if !ok {
		n.Errorf("expected a number here, such as 100000 or 99.5, with no thousands separator")
		return "0"
	}
	if text := string(digits); thousands.MatchString(text) {
		n.Errorf("the dot in %s could be a thousands separator; write %s or %s", text, strings.Replace(text, ".", "", 1), strings.TrimSuffix(strings.TrimRight(text, "0"), "."))
	}
	return digits
}

func numberOf(text string) (json.Number, bool) {
	digits := strings.TrimPrefix(strings.ReplaceAll(text, "_", ""), "+")
	return json.Number(digits), jsonNumber.MatchString(digits)
}

// Duration reads a positive span of time, such as 30m, 1h30m or 2d.
func (n Node) Duration() time.Duration {
	d, err := ParseDuration(n.Text())
	if err != nil {
		n.Errorf("%v", err)
	}
	return d
}

// Time reads a moment, which must state its zone.
func (n Node) Time() time.Time {
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04Z07:00", "2006-01-02 15:04:05Z07:00", "2006-01-02 15:04Z07:00"} {
		if t, err := time.Parse(layout, n.Text()); err == nil {
			return t
		}
	}
	n.Errorf("%q is not a time with a zone; write it as 2026-03-02T09:15:00Z or 2026-03-02T10:15+01:00", n.Text())
	return time.Time{}
}

var leadingDays = regexp.MustCompile(`^(\d{1,5})([dw])`)

// ParseDuration adds days of 24 hours and weeks to Go's units.
func ParseDuration(text string) (time.Duration, error) {
	rest, days := strings.ReplaceAll(text, " ", ""), 0
	for match := leadingDays.FindStringSubmatch(rest); match != nil; match = leadingDays.FindStringSubmatch(rest) {
		count, _ := strconv.Atoi(match[1])
		days, rest = days+count*map[string]int{"d": 1, "w": 7}[match[2]], rest[len(match[0]):]
	}
	const century = 36500
	d, err := time.ParseDuration(cmp.Or(rest, "0"))
	if err != nil || d < 0 || d == 0 && days == 0 || days+int(d.Hours()/24) > century {
		return 0, errors.New(strconv.Quote(clip(text)) + " is not a span of time; write a number and a unit, such as 90s, 30m, 8h, 2d or 1w, up to 100 years")
	}
	return d + time.Duration(days)*24*time.Hour, nil
}

// Properties reads a map of any JSON values.
func (n Node) Properties() access.Properties {
	var properties access.Properties
	for key, value := range n.Pairs() {
		if properties == nil {
			properties = access.Properties{}
		}
		properties[key.Text()] = value.Value()
	}
	return properties
}

// Value reads any JSON value. Dates, and digits with a leading zero, stay text.
func (n Node) Value() any {
	switch {
	case n.Absent():
		return nil
	case n.IsMap():
		object := map[string]any{}
		maps.Copy(object, n.Properties())
		return object
	case n.IsList():
		array := []any{}
		for item := range n.Items() {
			array = append(array, item.Value())
		}
		return array
	}
	switch n.node.ShortTag() {
	case "!!bool":
		return n.Bool()
	case "!!int", "!!float":
		if digits, ok := numberOf(n.node.Value); ok {
			return digits
		}
	}
	return n.node.Value
}
