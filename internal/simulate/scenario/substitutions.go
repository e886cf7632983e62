package scenario

import (
	"slices"

	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/input/suggest"
	"github.com/forecheck/forecheck/internal/input/yamlfile"
	"github.com/forecheck/forecheck/workflow"
)

// substitute reads a step that puts a substitution. Without "from", it begins when the step is played.
func (r *reader) substitute(n yamlfile.Node, want *expectation) func(*run) error {
	s := workflow.Substitution{ID: r.nextID()}
	fields := yamlfile.Fields{
		"id": func(n yamlfile.Node) {
			s.ID = n.Name()
			r.substitutions = append(r.substitutions, s.ID)
		},
		"from":      yamlfile.Into(&s.From, yamlfile.Node.Time),
		"until":     yamlfile.Into(&s.Until, yamlfile.Node.Time),
		"processes": func(n yamlfile.Node) { s.Processes = append([]string{}, n.Names()...) }, // an empty list is refused
	}
	addNames(fields, map[string]*string{"for": &s.For, "deputy": &s.Deputy})
	n.Fields(fields, "for", "deputy", "until")
	outcome, refused := want.refusal("substitute")
	if refused {
		r.expectations++
	}
	return func(run *run) error {
		put := s
		if put.From.IsZero() {
			put.From = *run.now.Load()
		}
		return outcome(engine.Substitutions{Engine: run.Engine.Engine}.Put(run.ctx, put))
	}
}

func (r *reader) endSubstitution(n yamlfile.Node, _ *expectation) func(*run) error {
	id := n.Name()
	if id != "" && !slices.Contains(r.substitutions, id) {
		n.Errorf("no earlier substitute step has the id %q%s", id, suggest.Choices(id, r.substitutions))
	}
	return func(run *run) error { return engine.Substitutions{Engine: run.Engine.Engine}.Delete(run.ctx, id) }
}
