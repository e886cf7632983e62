package history

import "github.com/forecheck/forecheck/internal/evaluate/decide"

// A ResourceRead is a set's or a rule's use of a property that a request gives its resource.
type ResourceRead struct {
	Set, Rule string // one is set
	Property  string
	// Types are the resource types that it applies to. Nil is all.
	Types []string
}

// ResourceReads lists every such use.
func (s *Spec) ResourceReads() (reads []ResourceRead) {
	add := func(read ResourceRead, of *Filter, fields ...string) {
		if of.Event != "" {
			return
		}
		for _, test := range of.Where {
			fields = append(fields, test.Field)
			if test.Field == "resource" {
				read.Types = test.OneOf
			}
		}
		for _, field := range fields {
			if operand := operandOf(field); operand.From == decide.ResourceProperty {
				read.Property = operand.Key
				reads = append(reads, read)
			}
		}
	}
	for _, set := range s.Sets {
		fields := []string{set.Sum, set.Min, set.Max, set.Last, set.Distinct}
		for _, key := range set.By {
			fields = append(fields, key.Field)
			add(ResourceRead{Set: set.Name}, &Filter{}, key.From) // any request can read a group
		}
		add(ResourceRead{Set: set.Name}, &set.Of, fields...)
	}
	for _, rule := range s.Rules {
		for _, pattern := range []*Pattern{rule.When, rule.Unless} {
			pattern.leaves(func(p *Pattern) { add(ResourceRead{Rule: rule.Name}, p.Fact, rule.Who, rule.Object) })
		}
	}
	return reads
}
