package project

import (
	"slices"
	"time"

	"github.com/forecheck/forecheck/internal/history"
	"github.com/forecheck/forecheck/internal/input/suggest"
	"github.com/forecheck/forecheck/internal/input/yamlfile"
)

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
