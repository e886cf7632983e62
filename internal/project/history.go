package project

import (
	"cmp"
	"maps"
	"path/filepath"
	"slices"
	"time"

	"github.com/forecheck/forecheck/internal/history"
	"github.com/forecheck/forecheck/internal/input/suggest"
	"github.com/forecheck/forecheck/internal/input/wellformed"
	"github.com/forecheck/forecheck/internal/input/yamlfile"
	"github.com/forecheck/forecheck/workflow"
)

// MaxHistoryItems is how many event types, sets, rules or purges history.yaml may have, of each.
const MaxHistoryItems = 1000

type historyReader struct {
	spec *history.Spec
	// sets has the nodes by name, and reading the names of those that are being read.
	sets    map[string]yamlfile.Node
	reading []string
	// These are kept for what can be checked only once the whole project is read.
	rules  map[string]yamlfile.Node
	named  []namedField
	purges map[*history.Purge]yamlfile.Node
}

// A namedField is a filter's "process" or "task".
type namedField struct {
	field string
	node  yamlfile.Node
}

func (l *loader) readHistory(root yamlfile.Node) {
	if root.Absent() {
		return
	}
	h := &historyReader{spec: &history.Spec{}, purges: map[*history.Purge]yamlfile.Node{}}
	events := l.at(root.Path())
	sets := l.at(root.Path())
	rules := l.at(root.Path())
	retention := l.at(root.Path())
	root.Fields(yamlfile.Fields{"events": yamlfile.Keep(&events), "sets": yamlfile.Keep(&sets), "rules": yamlfile.Keep(&rules), "retention": yamlfile.Keep(&retention)})
	h.readEvents(events)
	h.sets = byName(sets)
	for _, name := range sortedKeys(h.sets) {
		h.set(name, sets)
	}
	h.readRules(byName(rules))
	if !retention.Absent() {
		h.readRetention(retention)
	}
	l.history, l.project.History = h, h.spec
}

func sortedKeys[V any](m map[string]V) []string { return slices.Sorted(maps.Keys(m)) }

func byName(n yamlfile.Node) map[string]yamlfile.Node {
	nodes := map[string]yamlfile.Node{}
	for name, value := range n.Pairs() {
		if len(nodes) == MaxHistoryItems {
			name.Errorf("there are more than %d of these, which is the limit", MaxHistoryItems)
			break
		}
		nodes[name.Name()] = value
	}
	return nodes
}

func (h *historyReader) readEvents(n yamlfile.Node) {
	for name, body := range byName(n) {
		if wellformed.Reserved(workflow.EventType(name)) {
			body.Errorf("the type of a business event must not begin with process. or task.")
		}
		schema := body.Properties()
		if _, err := history.CompileSchema(schema); err != nil {
			body.Errorf("this is not a JSON Schema that stands on its own: %v", err)
		}
		h.spec.Events = with(h.spec.Events, name, schema)
	}
}

func with[V any](m map[string]V, key string, value V) map[string]V {
	if m == nil {
		m = map[string]V{}
	}
	m[key] = value
	return m
}

// lintHistory checks history.yaml and the rest of the project against each other. A misspelt name would leave a
// set empty, and so lift its limit.
func (l *loader) lintHistory() {
	if l.history != nil {
		l.history.orderRules(l.project.Inherits)
	}
	if l.partial {
		return
	}
	h := cmp.Or(l.history, &historyReader{spec: &history.Spec{}})
	if l.rules != nil {
		for _, read := range l.rules.HistoryReads() {
			if len(read.Path) == 0 {
				continue
			}
			at := yamlfile.At(filepath.Join(l.rulesDir, read.File), read.Line, &l.problems)
			set := h.spec.Set(read.Path[0])
			if _, declared := h.sets[read.Path[0]]; !declared {
				at.Errorf("history.yaml has no set %q%s", read.Path[0], suggest.Choices(read.Path[0], sortedKeys(h.sets)))
			} else if set != nil && len(read.Path) > 1 && !slices.Contains(set.Fields(), read.Path[1]) {
				at.Errorf("the set %s has no %q%s", set.Name, read.Path[1], suggest.Choices(read.Path[1], slices.Sorted(slices.Values(set.Fields()))))
			} else if set != nil && len(read.Path) > 1 && read.Path[1] == "sum" && set.Sum == "" {
				at.Warnf("the set %s names no field to sum, so its sum is always 0", set.Name)
			}
		}
	}
	known := map[string][]string{}
	for _, p := range l.project.Processes {
		known["process"] = append(known["process"], p.Definition.Process)
		for _, task := range p.Definition.Tasks {
			known["task"] = append(known["task"], task.Name)
		}
	}
	for _, named := range h.named {
		if name := named.node.Name(); !slices.Contains(known[named.field], name) {
			named.node.Errorf("the project has no %s %q%s", named.field, name, suggest.Choices(name, known[named.field]))
		}
	}
	for purge, node := range h.purges {
		for _, conflict := range h.spec.Conflicts(purge, l.rules != nil && l.rules.ReadsEnded(h.spec.HasRules())) {
			node.Warnf("%s: %s", purge.Name, conflict)
		}
	}
}

func (h *historyReader) readRetention(n yamlfile.Node) {
	r := &history.Retention{RememberNanos: int64(400 * 24 * time.Hour)}
	add := func(p *history.Purge, at yamlfile.Node) {
		if p.AfterNanos < int64(time.Hour) {
			at.Errorf("%s needs an age of an hour or more", p.Name)
		}
		r.Purges, h.purges[p] = append(r.Purges, p), at
	}
	n.Fields(yamlfile.Fields{
		"max_age":  func(n yamlfile.Node) { add(&history.Purge{Name: "max_age", AfterNanos: int64(n.Duration())}, n) },
		"remember": nanosInto(&r.RememberNanos),
		"waiting": func(n yamlfile.Node) {
			r.WaitingNanos = int64(n.Duration())
			if r.WaitingNanos < int64(time.Hour) {
				n.Errorf("waiting needs an age of an hour or more")
			}
		},
		"purge": func(n yamlfile.Node) {
			nodes := byName(n)
			read, extended := map[string]*history.Purge{}, map[string]bool{}
			for _, name := range sortedKeys(nodes) {
				read[name] = h.readPurge(name, nodes, nil, extended)
			}
			for _, name := range sortedKeys(nodes) {
				if !extended[name] {
					add(read[name], nodes[name])
				}
			}
		},
	})
	h.spec.Retention = r
}

// readPurge reads one that may extend another: it takes that one's place, with the conditions of both.
func (h *historyReader) readPurge(name string, nodes map[string]yamlfile.Node, path []string, extended map[string]bool) *history.Purge {
	p, n, sources := &history.Purge{}, nodes[name], 0
	for key, value := range n.Pairs() {
		if key.Text() != "extends" {
			continue
		}
		base := value.Name()
		if _, known := nodes[base]; !known {
			value.Errorf("there is no purge %q%s", base, suggest.Choices(base, sortedKeys(nodes)))
		} else if slices.Contains(path, base) {
			value.Errorf("these purges extend each other without end")
		} else {
			p, extended[base] = h.readPurge(base, nodes, append(path, name), extended), true
		}
		sources++
	}
	p.Name = name
	fields := yamlfile.Fields{
		"extends": func(yamlfile.Node) {},
		"of":      func(n yamlfile.Node) { p.Of, sources = new(h.filter(n)), sources+1 },
		"instances": func(n yamlfile.Node) {
			p.Instances, sources = true, sources+1
			for _, process := range someNames(n, "instances") {
				if n.IsList() || process.Name() != "all" {
					p.Processes, h.named = append(p.Processes, process.Name()), append(h.named, namedField{"process", process})
				}
			}
		},
		"after":         func(n yamlfile.Node) { p.AfterNanos = max(p.AfterNanos, int64(n.Duration())) },
		"every":         nanosInto(&p.EveryNanos),
		"despite_rules": yamlfile.Into(&p.DespiteRules, yamlfile.Node.Bool),
	}
	h.addGates(fields, &p.Gates)
	n.Fields(fields)
	switch {
	case sources != 1:
		n.Errorf("a purge needs one of: of, instances (all, or names of processes) and extends")
	case p.Of != nil && p.Of.Use != "" && p.Of.Use != history.Ended:
		n.Errorf("a use goes only as a whole, by use: ended")
	case p.Of != nil && p.Of.OfLifeCycle(), p.Instances && len(p.Gates) > 0:
		n.Errorf("the events of an instance go only all together, by instances and after")
	}
	return p
}
