package eventlog

import (
	"fmt"
	"regexp"
	"strings"
)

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
