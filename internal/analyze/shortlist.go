package analyze

import (
	"slices"

	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/workflow"
)

// shortlist returns lists that have everyone who meets one of a job's requirements, such as being of the starter's branch.
// That spares asking about the others. It reports false if no requirement can be looked up.
func (p *planner) shortlist(j *job, assumes func(*decide.Requirement) bool) (lists [][]*decide.Subject, found bool) {
	in := p.instanceOf(j.frame)
	for _, r := range p.Conditions.Requirements(j.task.Definition) {
		lists, found = nil, !assumes(r)
		for i := 0; found && i < len(r.Any); i++ {
			var people []*decide.Subject
			people, found = p.whoMayMeet(r.Any[i].Comparison, in)
			lists = append(lists, people)
		}
		if found {
			return lists, true
		}
	}
	return nil, false
}

// whoMayMeet looks up a comparison that needs the subject's id, or one of their properties, to equal some text.
func (p *planner) whoMayMeet(c *decide.Comparison, in *workflow.Instance) (_ []*decide.Subject, found bool) {
	if c == nil || c.Op != decide.Equal || c.Not {
		return nil, false
	}
	own, other := &c.Left, &c.Right
	if other.Root == decide.OfSubject {
		own, other = other, own
	}
	if own.Root != decide.OfSubject || !isPlain(own) || other.Root != decide.NoRoot && !isPlain(other) {
		return nil, false
	}
	value := other.Constant["value"]
	switch starter := p.Staff.entry(in.Start().Subject).AsStarter(); {
	case other.Root == decide.OfSubject:
		return nil, false
	case other.Root == decide.OfVariables:
		value, _ = in.Variable(other.Key)
	case other.Root == decide.OfStarter && other.Key == "id":
		value = in.Start().Subject
	case other.Root == decide.OfStarter && starter != nil:
		value = starter.Properties[other.Key]
	}
	text, isText := value.(string)
	switch {
	case !isText:
		return nil, value == nil && other.Root != decide.NoRoot // nobody equals what is missing
	case own.Key == "id":
		return []*decide.Subject{p.Staff.person(text)}, true
	}
	return p.Staff.having(own.Key, text), text != ""
}

// isPlain reports whether a term is an id, a variable or a property, with nothing to stand in for it.
func isPlain(t *decide.Term) bool {
	return t.Key != "" && t.Key != "roles" && t.Key != "type" && len(t.Below) == 0 && len(t.Constant) == 0
}

// having returns those for whom a property is some text, sorted by id.
func (s *Staff) having(property, text string) []*decide.Subject {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.byValue[property] == nil {
		index := map[string][]*decide.Subject{}
		s.byID.Scan(func(_ string, entry *decide.Subject) bool {
			key := decide.ValueKey(entry.Properties, property)
			index[key] = append(index[key], entry)
			return true
		})
		s.byValue[property] = index
	}
	return s.byValue[property][decide.ValueKey(map[string]any{property: text}, property)]
}

// candidatesIn leaves out of a source those whom the job's roles do not reach.
func (j *job) candidatesIn(source func() (*decide.Subject, error)) func() (*decide.Subject, error) {
	return func() (*decide.Subject, error) {
		for {
			person, err := source()
			if person == nil || j.anyone && person.IsListed() || slices.Contains(j.task.Candidates.Users, person.ID) ||
				slices.ContainsFunc(j.task.Candidates.Roles, func(role string) bool { return slices.Contains(person.Roles, role) }) {
				return person, err
			}
		}
	}
}
