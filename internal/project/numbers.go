package project

import (
	"regexp"
	"slices"

	"github.com/forecheck/forecheck/internal/evaluate/condition"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/internal/input/yamlfile"
)

// This file finds the values that conditions compare by size, but that are text where a number was meant.

var (
	numberAsText = regexp.MustCompile(`^ *[-+]?\d[\d.,' ]*$`)
	leadingDigit = regexp.MustCompile(`^ *[-+$€£]? *\d`)
	dateOrTime   = regexp.MustCompile(`^(\d{4}-\d\d(-\d\d([T ]\d\d:.*)?)?|\d\d:\d\d(:\d\d)?)$`)
)

const letterOrder = `is compared letter by letter, so that "9 EUR" is more than "10 EUR"; write a plain number, or a date as 2026-01-31`

func sortsOddly(text string) bool {
	return leadingDigit.MatchString(text) && !dateOrTime.MatchString(text)
}

func (l *loader) noteOrdered(c *condition.Condition, place yamlfile.Node) {
	for _, term := range c.Ordered {
		if text, _ := term.Constant["value"].(string); sortsOddly(text) {
			place.Warnf("the text %q %s", text, letterOrder)
		}
		known := slices.ContainsFunc(l.ordered[term.Key], func(path []string) bool { return slices.Equal(path, term.Below) })
		if !known && (term.Root == decide.OfSubject || term.Root == decide.OfStarter) {
			l.ordered[term.Key] = append(l.ordered[term.Key], term.Below)
		}
	}
}

// lintNumbers warns of the properties that YAML has not read as the number meant.
func (l *loader) lintNumbers() {
	work := 0
	for id, subject := range l.subjectsFile.Pairs() {
		properties := l.project.Subjects[id.Name()].Properties
		if len(properties) == 0 {
			continue
		}
		for key, value := range subject.Pairs() {
			if key.Text() != "properties" {
				continue
			}
			for place := range value.Pairs() {
				name := place.Text()
				if properties[name] == nil && len(name) == 3 && threeDigits.MatchString(name) {
					place.Warnf("a comma has cut %s off a property of %s; %s", name, id.Name(), thousandsAdvice)
				}
				if work += len(l.ordered[name]); work < maxLintWork {
					lintOrdered(place, id.Name(), properties[name], l.ordered[name])
				}
			}
		}
	}
}

// lintOrdered looks at some paths in the value of one person's property, whose key is at the place.
func lintOrdered(place yamlfile.Node, id string, value any, paths [][]string) {
	for _, path := range paths {
		switch text := oddText(value, path); {
		case numberAsText.MatchString(text):
			place.Warnf("the %s of %s is text, which has no size; write %q as a number, with no quotes or separators", place.Text(), id, text)
			return
		case text != "":
			place.Warnf("the %s of %s is the text %q, which %s", place.Text(), id, text, letterOrder)
			return
		}
	}
}

// oddText returns the first text that sorts oddly at or below a path in a value, or "".
func oddText(value any, path []string) string {
	var parts []any
	switch v := value.(type) {
	case string:
		if len(path) == 0 && sortsOddly(v) {
			return v
		}
	case []any:
		parts = v
	case map[string]any:
		if len(path) > 0 {
			return oddText(v[path[0]], path[1:])
		}
		for _, key := range sortedKeys(v) {
			parts = append(parts, v[key])
		}
	}
	for _, part := range parts {
		if text := oddText(part, path); text != "" {
			return text
		}
	}
	return ""
}
