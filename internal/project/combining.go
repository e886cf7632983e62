package project

import (
	"slices"
	"strings"

	"github.com/forecheck/forecheck/internal/evaluate"
	"github.com/forecheck/forecheck/internal/input/suggest"
	"github.com/forecheck/forecheck/internal/input/yamlfile"
)

var algorithms = []string{string(evaluate.DenyOverrides), string(evaluate.PermitOverrides), string(evaluate.FirstApplicable)}

func policyName(n yamlfile.Node) string { return strings.TrimSuffix(n.Name(), ".rego") }

func (l *loader) readCombining(root yamlfile.Node) {
	c := &l.project.Combining
	l.order = root
	root.Fields(yamlfile.Fields{
		"combine": func(n yamlfile.Node) {
			name := strings.NewReplacer("_", "-", " ", "-").Replace(strings.ToLower(n.Name()))
			c.Algorithm = evaluate.Algorithm(name)
			if !slices.Contains(algorithms, name) {
				n.Errorf("%q is not a way to combine policies%s", name, suggest.Choices(name, algorithms))
			}
		},
		"order": func(n yamlfile.Node) {
			l.order = n
			for _, item := range n.NameNodes() {
				if slices.Contains(c.Order, policyName(item)) {
					item.Errorf("%s is in the order twice", policyName(item))
				}
				c.Order, l.named = append(c.Order, policyName(item)), append(l.named, item)
			}
		},
		"owners": func(n yamlfile.Node) {
			for name, owner := range n.Pairs() {
				c.Owners, l.named = with(c.Owners, policyName(name), owner.Name()), append(l.named, name)
			}
		},
	})
	if c.Order != nil && c.Algorithm != evaluate.FirstApplicable {
		l.order.Errorf("order has no effect without combine: first-applicable")
	}
}

func (l *loader) lintCombining() {
	if l.partial || l.rules == nil && len(l.project.Rules) > 0 {
		return
	}
	var names []string
	if l.rules != nil {
		names = l.rules.Policies()
	}
	for _, n := range l.named {
		if name := policyName(n); !slices.Contains(names, name) {
			n.Errorf("no file in policies with an allow or a deny is named %q%s", name, suggest.Choices(name, names))
		}
	}
	// Every policy must be listed: a new file sorted in by its name could hide another policy's deny.
	for _, name := range names {
		if c := &l.project.Combining; c.Algorithm == evaluate.FirstApplicable && len(names) > 1 && !slices.Contains(c.Order, name) {
			l.order.Errorf("first-applicable needs every policy in order, which lacks %s", name)
		}
	}
}
