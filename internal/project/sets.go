package project

import (
	"slices"
	"strings"
	"time"

	"github.com/forecheck/forecheck/internal/history"
	"github.com/forecheck/forecheck/internal/input/suggest"
	"github.com/forecheck/forecheck/internal/input/wellformed"
	"github.com/forecheck/forecheck/internal/input/yamlfile"
)

// set returns the set with a name, reading it first if need be. After an error, which is reported at, it is empty.
func (h *historyReader) set(name string, at yamlfile.Node) *history.Set {
	n, declared := h.sets[name]
	switch {
	case h.spec.Set(name) != nil:
		return h.spec.Set(name)
	case !declared:
		at.Errorf("there is no set %q%s", name, suggest.Choices(name, sortedKeys(h.sets)))
		return &history.Set{Name: name}
	case slices.Contains(h.reading, name):
		at.Errorf("these sets are built on each other without end: %s", strings.Join(append(h.reading[slices.Index(h.reading, name):], name), ", "))
		return &history.Set{Name: name}
	}
	h.reading = append(h.reading, name)
	s := h.readSet(n)
	s.Name = name
	h.reading = h.reading[:len(h.reading)-1]
	h.spec.Sets = append(h.spec.Sets, s)
	return s
}

func (h *historyReader) readSet(n yamlfile.Node) *history.Set {
	s, sources := &history.Set{}, 0
	// Read of or from first, wherever it is written, since the other keys modify what it gives.
	for key, value := range n.Pairs() {
		switch key.Text() {
		case "of":
			s.Of, sources = h.filter(value), sources+1
		case "from":
			*s, sources = *h.set(value.Name(), value), sources+1
			s.Of.Where, s.Gates = slices.Clip(s.Of.Where), slices.Clip(s.Gates)
		}
	}
	if sources != 1 {
		n.Errorf("a set needs either of, to say which events it has, or from, to name the set that it is built on")
	}
	fields := yamlfile.Fields{
		"of": func(yamlfile.Node) {}, "from": func(yamlfile.Node) {},
		"where":  func(n yamlfile.Node) { s.Of.Where = append(s.Of.Where, readTests(n)...) },
		"by":     yamlfile.Into(&s.By, readKeys),
		"window": yamlfile.Into(&s.Window, readWindow),
	}
	h.addGates(fields, &s.Gates)
	for key, field := range map[string]*string{"sum": &s.Sum, "min": &s.Min, "max": &s.Max, "last": &s.Last, "distinct": &s.Distinct} {
		fields[key] = yamlfile.Into(field, readField)
	}
	n.Fields(fields)
	return s
}

func (h *historyReader) addGates(fields yamlfile.Fields, gates *[]history.Gate) {
	for key, empty := range map[string]bool{"in": false, "not_in": true} {
		fields[key] = func(n yamlfile.Node) {
			for _, name := range someNames(n, key) {
				if h.set(name.Name(), name).Window != (history.Window{}) {
					name.Errorf("%s needs a set without a window", key)
				}
				*gates = append(*gates, history.Gate{Set: name.Name(), Empty: empty})
			}
		}
	}
}

// someNames refuses an empty list, which would pick everything.
func someNames(n yamlfile.Node, key string) []yamlfile.Node {
	if len(n.OneOrMore()) == 0 {
		n.Errorf("%s needs a name, or a list of them", key)
	}
	return n.NameNodes()
}

// readField also takes a field as a rule would write it.
func readField(n yamlfile.Node) string {
	field := strings.TrimPrefix(n.Name(), "input.")
	if plain, ok := map[string]string{"subject.id": "subject", "action.name": "action", "resource.id": "id", "resource.type": "resource", "resource.properties.instance": "instance"}[field]; ok {
		return plain
	}
	if rest, ok := strings.CutPrefix(field, "resource.properties."); ok {
		return "resource." + rest
	}
	if strings.HasPrefix(field, "subject.") {
		n.Errorf("a subject's properties are not recorded with what they do; pass the value in the action's properties")
	}
	if near := suggest.Near(field, []string{"subject", "resource", "instance"}); near != "" && near != field {
		n.Warnf("%q is read from the event's data; did you mean %q?", field, near)
	}
	return strings.TrimPrefix(strings.TrimPrefix(field, "action.properties."), "data.")
}

// readKeys reads fields, or a map from an event's fields to the request's. A resource is its type and its id.
func readKeys(n yamlfile.Node) (keys []history.Key) {
	if n.IsMap() {
		for field, from := range n.Pairs() {
			keys = append(keys, history.Key{Field: readField(field), From: readField(from)})
		}
		return keys
	}
	for _, name := range n.NameNodes() {
		keys = append(keys, history.Key{Field: readField(name), From: readField(name)})
		if name.Text() == "resource" {
			keys = append(keys, history.Key{Field: "id", From: "id"})
		}
	}
	return keys
}

func readWindow(n yamlfile.Node) (w history.Window) {
	if !n.IsMap() {
		if history.Calendars[n.Text()] > 0 {
			n.Errorf("a calendar window needs its zone; write {calendar: %s, zone: Europe/Berlin}", n.Text())
			return w
		}
		return history.Window{Nanos: int64(n.Duration())}
	}
	n.Fields(yamlfile.Fields{
		"calendar": func(n yamlfile.Node) {
			w.Calendar = strings.ToLower(n.Text())
			if history.Calendars[w.Calendar] == 0 {
				n.Errorf("%q is not a calendar period%s", n.Text(), suggest.Choices(w.Calendar, sortedKeys(history.Calendars)))
			}
		},
		"zone": func(n yamlfile.Node) {
			if _, err := time.LoadLocation(n.Text()); err != nil || n.Text() == "" || n.Text() == "Local" {
				n.Errorf("%q is not a time zone; name one such as Europe/Berlin or UTC", n.Text())
			}
			w.Zone = n.Text()
		},
	}, "calendar", "zone")
	return w
}

func (h *historyReader) filter(n yamlfile.Node) (f history.Filter) {
	fields := h.filterFields(&f)
	n.Fields(fields)
	if n.Absent() {
		n.Errorf("say which events are meant, such as {action: approve, resource: payment}")
	}
	h.checkFilter(n, &f)
	return f
}

func (h *historyReader) filterFields(f *history.Filter) yamlfile.Fields {
	fields := yamlfile.Fields{
		"event": func(n yamlfile.Node) {
			names := append(sortedKeys(h.spec.Events), wellformed.EventTypeNames()...)
			f.Event = n.Name()
			if !slices.Contains(names, f.Event) {
				n.Errorf("%q is not an event type%s", f.Event, suggest.Choices(f.Event, names))
			}
		},
		"denied": yamlfile.Into(&f.Denied, yamlfile.Node.Bool),
		"where":  func(n yamlfile.Node) { f.Where = append(f.Where, readTests(n)...) },
		"use": func(n yamlfile.Node) {
			stages := []string{string(history.Running), string(history.Started), string(history.Ended)}
			f.Use = history.Stage(n.Name())
			if !slices.Contains(stages, string(f.Use)) {
				n.Errorf("%q is not a stage of a use%s", f.Use, suggest.Choices(string(f.Use), stages))
			}
		},
	}
	for _, field := range []string{"action", "resource", "process", "task"} {
		fields[field] = func(n yamlfile.Node) {
			f.Where = append(f.Where, history.Test{Field: field, OneOf: n.Names()})
			for _, name := range someNames(n, field) {
				if field == "process" || field == "task" {
					h.named = append(h.named, namedField{field, name})
				}
			}
		}
	}
	return fields
}

// checkFilter refuses a filter that no event could pass, and sorts its tests so that equal sets compare as equal.
func (h *historyReader) checkFilter(n yamlfile.Node, f *history.Filter) {
	slices.SortStableFunc(f.Where, func(a, b history.Test) int { return strings.Compare(a.Field, b.Field) })
	tests := func(fields ...string) bool {
		return slices.ContainsFunc(f.Where, func(t history.Test) bool { return slices.Contains(fields, t.Field) })
	}
	switch lifeCycle := f.OfLifeCycle(); {
	case f.Use != "" && (f.Denied || f.Event != "" || tests("task", "process")):
		n.Errorf("use goes with action, resource and where")
	case f.Denied && f.Event != "":
		n.Errorf("only a perform can be denied, not an event")
	case f.Event == "" && tests("task", "process"):
		n.Errorf("task and process go with a life-cycle event, such as event: task.completed, which a perform leads to as well")
	case lifeCycle && tests("action", "resource"):
		n.Errorf("action and resource go with a perform, not with %s", f.Event)
	}
}

func readTests(n yamlfile.Node) (tests []history.Test) {
	for field, value := range n.Pairs() {
		t := history.Test{Field: readField(field)}
		if value.IsMap() {
			value.Fields(yamlfile.Fields{"min": yamlfile.Into(&t.Min, yamlfile.Node.Number), "max": yamlfile.Into(&t.Max, yamlfile.Node.Number)})
		} else {
			for _, item := range value.OneOrMore() {
				t.OneOf = append(t.OneOf, history.Text(item.Value()))
			}
		}
		if t.OneOf == nil && t.Min == "" && t.Max == "" {
			field.Errorf("%s needs a value, a list of them, or min or max", t.Field)
		}
		tests = append(tests, t)
	}
	return tests
}
