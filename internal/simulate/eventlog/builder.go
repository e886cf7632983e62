package eventlog

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// A role is what a column or an attribute says about an event.
type role int

const (
	caseRole role = iota
	activityRole
	subjectRole
	timeRole
	transitionRole
	roles
)

func (r role) String() string {
	return [roles]string{"case", "activity", "subject", "time", "transition"}[r]
}

func (r role) flag() string { return "--" + r.String() + "-column" }

func (o Options) columns() [roles]string {
	return [roles]string{o.CaseColumn, o.ActivityColumn, o.SubjectColumn, o.TimeColumn, o.TransitionColumn}
}

// An event holds the trimmed values of one row or element.
type event [roles][]byte

// A builder gathers events of either format into a Log.
type builder struct {
	cases, activities, people *table
	attributes                attributes

	file      *counter
	calendar  calendar
	events    int
	steps     []Step
	completes bool     // some transition was "complete"
	timed     bool     // some event had a time
	untimed   int      // the line of the first step without one, or 0
	retimes   []retime // to apply if months turn out to come first
}

type retime struct {
	step int
	time int64
}

func newBuilder(opts Options, src *source) *builder {
	return &builder{
		cases: newTable("case"), activities: newTable("activity"), people: newTable("person"),
		file: src.file, calendar: newCalendar(opts), attributes: attributes{byName: map[string]*Attribute{}},
	}
}

func (b *builder) add(line int, caseIndex int32, e *event) (err error) {
	b.events++
	switch {
	case b.events > MaxEvents:
		return fmt.Errorf("the log has more than the limit of %d events; split it by case", MaxEvents)
	case int64(b.events) > max(densityGrace, MaxEventsPerByte*b.file.n):
		return errBomb
	case len(e[activityRole]) == 0:
		return errors.New("the event names no activity; fill it in, remove the event, or pass --activity-column")
	}
	step := Step{Case: caseIndex}
	if step.Activity, err = b.activities.number(e[activityRole]); err != nil {
		return err
	}
	timed, ifMonthFirst := !isMissing(e[timeRole]), int64(0)
	if timed {
		b.timed = true
		if step.Time, ifMonthFirst, err = b.calendar.read(line, string(e[timeRole])); err != nil {
			return err
		}
	}
	complete := isComplete(e[transitionRole])
	if complete && !b.completes {
		// Events without the transition "complete" count as steps only in a log that has none, so drop those read so far.
		b.completes, b.steps, b.retimes, b.untimed = true, b.steps[:0], nil, 0
	}
	if isMissing(e[subjectRole]) {
		return nil
	}
	if step.Person, err = b.people.number(e[subjectRole]); err != nil || complete != b.completes {
		return err
	}
	if !timed && b.untimed == 0 {
		b.untimed = line
	}
	if ifMonthFirst != step.Time {
		b.retimes = append(b.retimes, retime{len(b.steps), ifMonthFirst})
	}
	b.steps = append(b.steps, step)
	return nil
}

func (b *builder) finish(f fields) (*Log, error) {
	switch {
	case b.events == 0:
		return nil, errors.New("the log has no events")
	case len(b.steps) == 0:
		return nil, f.nobody(b.events, len(b.people.names) > 0)
	case b.timed && b.untimed != 0:
		return nil, atLine(b.untimed, errors.New("the step has no time, so it cannot be ordered among those that do; fill it in, remove the event, or pass --time-column"))
	}
	if len(b.retimes) > 0 {
		monthFirst, err := b.calendar.monthFirst()
		if err != nil {
			return nil, err
		}
		if monthFirst {
			for _, r := range b.retimes {
				b.steps[r.step].Time = r.time
			}
		}
	}
	slices.SortStableFunc(b.steps, func(x, y Step) int { return cmp.Compare(x.Time, y.Time) })
	return &Log{
		Cases: b.cases.names, Activities: b.activities.names, People: b.people.names,
		Events: b.events, Steps: b.steps, Attributes: b.attributes.byName,
	}, nil
}

// fields describes the columns or attributes of a log, for messages.
type fields struct {
	kind    string // "column" or "event attribute"
	names   []string
	subject string // the one read for people, if the log has it
}

var aboutPeople = regexp.MustCompile(`(?i)org:|resource|user|group|role|team|person|staff|employee|agent|owner|actor\b|worker|assign|department|[ _]by$`)

// nobody explains a log without steps.
func (f fields) nobody(events int, othersNamed bool) error {
	cause := fmt.Sprintf("the log has no %s such as org:resource", f.kind)
	if othersNamed {
		cause = fmt.Sprintf(`the %s %s is filled only where the transition is not "complete"`, f.kind, quote(f.subject))
	} else if f.subject != "" {
		cause = fmt.Sprintf("the %s %s is empty throughout", f.kind, quote(f.subject))
	}
	var plausible []string
	for _, name := range f.names {
		if name != f.subject && aboutPeople.MatchString(name) {
			plausible = append(plausible, name)
		}
	}
	choices := "plausible: " + list(plausible)
	if len(plausible) == 0 {
		choices = "the log has " + list(f.names)
	}
	return fmt.Errorf("no step names a person among the %d events: %s; say who acted with --subject-column (%s)", events, cause, choices)
}

// lacks reports an option that names what the log does not have.
func (f fields) lacks(r role, name string) error {
	return fmt.Errorf("%s names %s, but the log has no such %s; it has %s", r.flag(), quote(name), f.kind, list(f.names))
}

func list(names []string) string {
	const room = 40
	if len(names) == 0 {
		return "none"
	}
	var quoted []string
	for _, name := range names[:min(room, len(names))] {
		quoted = append(quoted, quote(name))
	}
	if len(names) > room {
		quoted = append(quoted, "and more")
	}
	return strings.Join(quoted, ", ")
}
