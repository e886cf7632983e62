package decide

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/forecheck/forecheck/internal/input/spelling"

	"github.com/forecheck/forecheck/access"
)

// detail packs what Explain needs to find a verdict again. Failed has a bit for each open constraint, and then for each test.
func detail(verb Verb, class Class, failed uint32) uint32 {
	return uint32(verb)<<(MaxOpen+4) | uint32(class)<<MaxOpen | failed
}

// Explain implements [access.Explainer] for a table that has no crowd.
func (t *Table) Explain(subject string, detail uint32) []access.Reason {
	row, _ := t.row(nil, subject, spelling.Hash(subject))
	verdict := row[detail>>(MaxOpen+4)][detail>>MaxOpen&0xf]
	var failures []failure
	for i := range verdict.Tests {
		if bit := len(verdict.Open) + i; bit < MaxOpen && detail&(1<<bit) != 0 {
			failures = append(failures, failure{index: i})
		}
	}
	return t.word(verdict, detail&(1<<MaxOpen-1), failures, subject)
}

// word returns a verdict's reasons, and those of its failed open constraints and tests, as said about one subject.
func (t *Table) word(verdict *Verdict, failed uint32, failures []failure, subject string) []access.Reason {
	reasons := append([]access.Reason(nil), verdict.Reasons...)
	for i, open := range verdict.Open {
		if failed&(1<<i) != 0 {
			reasons = append(reasons, open.Reason)
		}
	}
	for i := range reasons {
		reasons[i].Message = t.fill(reasons[i].Message, subject, nil)
	}
	for _, f := range failures {
		test := verdict.Tests[f.index]
		reason := test.Reason
		switch {
		case f.lacking:
			reason = test.Lacking
		case f.unknown:
			reason = test.Unknown
		}
		reason.Message = t.fill(reason.Message, subject, test.Requirement)
		reasons = append(reasons, reason)
	}
	return reasons
}

// wordDiscreetly gives a reason for each code of the failed tests, to be read by someone other than the subject. To say
// which test it was would tell the reader something of the subject's properties.
func (t *Table) wordDiscreetly(verdict *Verdict, failures []failure, subject string) (reasons []access.Reason) {
	message := t.fill("{subject} does not meet a requirement of {name}", subject, nil)
	for _, f := range failures {
		reasons = append(reasons, access.Reason{Code: verdict.Tests[f.index].Reason.Code, Message: message})
	}
	slices.SortFunc(reasons, func(a, b access.Reason) int { return strings.Compare(a.Code, b.Code) })
	return slices.Compact(reasons)
}

// fill replaces the placeholders, such as {subject}, that let many subjects and tasks share one verdict.
// It makes a single pass and reads "{{" as a brace, so braces in anyone's names stay text.
func (t *Table) fill(template, subject string, requirement *Requirement) string {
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
		message.WriteString(t.valueOf(placeholder, subject, requirement))
	}
}

func (t *Table) valueOf(placeholder, subject string, requirement *Requirement) string {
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
	if requirement != nil {
		return requirement.Words(t.Inputs.Variables)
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
