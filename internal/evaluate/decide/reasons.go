package decide

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/forecheck/forecheck/internal/input/spelling"

	"github.com/forecheck/forecheck/access"
)

// detail packs what Explain needs to find a verdict again.
func detail(verb Verb, class Class, failed uint32) uint32 {
	return uint32(verb)<<(MaxOpen+4) | uint32(class)<<MaxOpen | failed
}

// Explain implements [access.Explainer] for a table that has no crowd.
func (t *Table) Explain(subject string, detail uint32) []access.Reason {
	row, _ := t.row(nil, subject, spelling.Hash(subject))
	verdict := row[detail>>(MaxOpen+4)][detail>>MaxOpen&0xf]
	return t.Word(verdict, detail&(1<<MaxOpen-1), subject)
}

// Word returns a verdict's reasons, and those of its failed open constraints, as said about one subject.
func (t *Table) Word(verdict *Verdict, failed uint32, subject string) []access.Reason {
	reasons := append([]access.Reason(nil), verdict.Reasons...)
	for i, open := range verdict.Open {
		if failed&(1<<i) != 0 {
			reasons = append(reasons, open.Reason)
		}
	}
	for i := range reasons {
		reasons[i].Message = t.fill(reasons[i].Message, subject)
	}
	return reasons
}

// fill replaces the placeholders, such as {subject}, that let many subjects and tasks share one verdict.
// It makes a single pass and reads "{{" as a brace, so braces in anyone's names stay text.
func (t *Table) fill(template, subject string) string {
	var message strings.Builder
	for {
		before, rest, found := strings.Cut(template, "{")
		message.WriteString(before)
		if !found {
			return message.String()
		}
		template, found = strings.CutPrefix(rest, "{")
		if found {
			message.WriteByte('{')
			continue
		}
		var placeholder string
		placeholder, template, _ = strings.Cut(rest, "}")
		message.WriteString(t.word(placeholder, subject))
	}
}

func (t *Table) word(placeholder, subject string) string {
	switch placeholder {
	case "subject":
		return subject
	case "name":
		return t.Name
	case "owner":
		return t.Owner
	case "candidates":
		return audience(t.Roles, t.Users)
	case "managers":
		return audience(t.Managers, nil)
	}
	if duty, err := strconv.Atoi(placeholder); err == nil && duty < len(t.Bound) {
		return t.Bound[duty]
	}
	return "someone else"
}

func audience(roles, users []string) string {
	var parts []string
	if len(roles) > 0 {
		parts = append(parts, "the role "+Either(roles))
	}
	if len(users) > 0 {
		parts = append(parts, Either(users))
	}
	if parts == nil {
		return "nobody"
	}
	return strings.Join(parts, " and ")
}

// Either lists names for a reason, cutting a long list short.
func Either(names []string) string {
	const shown = 4
	if len(names) > shown {
		return fmt.Sprintf("%s or %d others", strings.Join(names[:shown-1], ", "), len(names)-shown+1)
	}
	return strings.Join(names, " or ")
}
