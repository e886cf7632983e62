package playground

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/workflow"
)

func (s *sandbox) substitutions() engine.Substitutions {
	return engine.Substitutions{Engine: s.engine.Engine}
}

func (s *sandbox) substitute(put workflow.Substitution) error {
	put.ID, put.From = cmp.Or(put.ID, "cover-"+s.nextID()), cmp.Or(put.From, *s.now.Load())
	if err := s.substitutions().Put(s.ctx, put); err != nil {
		return err
	}
	s.substituted = append(s.substituted, put.ID)
	s.Story = append(s.Story, Moment{Text: fmt.Sprintf("%s stands in for %s from %s until %s UTC",
		put.Deputy, put.For, put.From.UTC().Format(time.DateTime), put.Until.UTC().Format(time.DateTime))})
	write(&s.script, "substitute", put)
	return nil
}

func (s *sandbox) endSubstitution(id string) error {
	if !slices.Contains(s.substituted, id) {
		return access.Unknown.Errorf("no earlier step has a substitution with the id %.100q", id)
	}
	s.Story = append(s.Story, Moment{Text: "The substitution " + id + " is ended"})
	write(&s.script, "end_substitution", id)
	return s.substitutions().Delete(s.ctx, id)
}
