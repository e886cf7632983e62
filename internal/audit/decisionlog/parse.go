package decisionlog

import (
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/input/suggest"
	"github.com/forecheck/forecheck/internal/input/wellformed"
)

// ParseQuery reads a URL's query, in which one parameter chooses among some classes. A misspelt parameter is
// refused, since ignoring it would pass others' records off as those asked for.
func ParseQuery(raw, class string, among []Class) (q Query, _ error) {
	values, err := url.ParseQuery(raw)
	if err != nil {
		return q, access.Invalid.Errorf("the query cannot be read: %v", err)
	}
	keys := map[string]*string{
		"transaction": &q.Transaction, "subject": &q.Subject, "action": &q.Action, "resource_type": &q.ResourceType,
		"resource": &q.Resource, "instance": &q.Instance, "page": &q.Page,
	}
	q.Classes = among
	if slices.Contains(among, Overruled) {
		keys["owner"], keys["policy"] = &q.Owner, &q.Policy
	}
	known := append(slices.Sorted(maps.Keys(keys)), class, "from", "to", "limit")
	for _, name := range slices.Sorted(maps.Keys(values)) {
		switch value := values.Get(name); {
		case !slices.Contains(known, name):
			return q, access.Invalid.Errorf("%.80q is not a parameter%s", name, suggest.Choices(cut(name, 80), known))
		case len(values[name]) > 1:
			err = access.Invalid.Errorf("is repeated")
		case value == "": // as an empty field of a form gives it
		case name == class:
			q.Classes, err = parseClasses(value, among)
		case name == "from":
			q.From, err = parseTime(value)
		case name == "to":
			q.To, err = parseTime(value)
		case name == "limit":
			if q.Limit, err = strconv.Atoi(value); err != nil || q.Limit < 1 || q.Limit > MaxLimit {
				err = access.Invalid.Errorf("must be a number from 1 to %d", MaxLimit)
			}
		case name == "transaction":
			q.Transaction = Transaction(value)
		default:
			if err := wellformed.ID("the parameter "+name, value); err != nil {
				return q, err
			}
			*keys[name] = value
		}
		if err != nil {
			return q, fmt.Errorf("the parameter %s %w", name, err)
		}
	}
	return q, nil
}

func parseClasses(list string, among []Class) (chosen []Class, _ error) {
	for name := range strings.SplitSeq(list, ",") {
		class, err := ClassOf(name, among)
		if err != nil {
			return nil, err
		}
		if !slices.Contains(chosen, class) {
			chosen = append(chosen, class)
		}
	}
	return chosen, nil
}

func parseTime(text string) (time.Time, error) {
	t, err := time.Parse(time.RFC3339, strings.Replace(text, " ", "+", 1)) // a plus that was not escaped
	if err != nil {
		return t, access.Invalid.Errorf("must be a time with its zone, such as 2026-03-02T09:15:00Z")
	}
	return t, nil
}
