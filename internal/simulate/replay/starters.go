package replay

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/forecheck/forecheck/internal/input/suggest"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/simulate/eventlog"
)

// findStarters settles who started each case. Nobody did, unless an option says where the log has that.
func (s *setup) findStarters(o Options) (err error) {
	s.starters = make([]string, len(s.log.Cases))
	needy := slices.IndexFunc(s.duties, func(d *duty) bool { return d.needsStarter })
	switch {
	case o.StarterAttribute != "":
		err = s.startersByAttribute(o.StarterAttribute)
	case o.StarterActivity != "":
		err = s.startersByActivity(o.StarterActivity)
	case needy >= 0:
		return fmt.Errorf("%s: %s needs to know who started each case, which a log does not say by itself; "+
			"name the activity that the starter does with --starter-activity, or the case attribute that names them with --starter-attribute",
			o.Process, s.duties[needy].text)
	default:
		return nil
	}
	lacking := s.countCases(func(c int32) bool { return s.starters[c] == "" })
	switch {
	case err != nil:
		return err
	case lacking == len(s.playedCases):
		return errors.New("the log names a starter for none of its cases; choose another --starter-activity or --starter-attribute")
	case lacking > 0 && needy >= 0:
		s.warnf("%d of %d cases have no starter, so the duties that need one are not counted for them.", lacking, len(s.playedCases))
	}
	return nil
}

func (s *setup) startersByAttribute(name string) error {
	attribute := s.log.Attributes[eventlog.AttributeName(name)]
	if attribute == nil {
		return fmt.Errorf("--starter-attribute: the log has no case attribute %q%s", name, suggest.Choices(name, slices.Sorted(maps.Keys(s.log.Attributes))))
	}
	if attribute.Unusable != "" {
		return fmt.Errorf("--starter-attribute: %q is no case attribute, since %s", name, attribute.Unusable)
	}
	spellings := map[string]string{}
	for _, person := range s.log.People {
		spellings[project.LabelKey(person)] = person
	}
	for c := range s.starters {
		value, _ := attribute.Of(int32(c))
		s.starters[c] = value.Text
		if person, known := spellings[project.LabelKey(value.Text)]; known {
			s.starters[c] = person
		}
	}
	return nil
}

// startersByActivity takes the person of each case's first step of an activity.
func (s *setup) startersByActivity(name string) error {
	key := project.LabelKey(name)
	activity := slices.IndexFunc(s.log.Activities, func(other string) bool { return project.LabelKey(other) == key })
	if activity < 0 {
		return fmt.Errorf("--starter-activity: the log has no activity %q%s", name, suggest.Choices(name, s.log.Activities))
	}
	for _, step := range s.log.Steps {
		if int(step.Activity) == activity && s.starters[step.Case] == "" {
			s.starters[step.Case] = s.log.People[step.Person]
		}
	}
	return nil
}
