package scenario

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/input/suggest"
	"github.com/forecheck/forecheck/internal/input/yamlfile"
)

// A Mismatch is a step whose outcome was not the expected one.
type Mismatch struct {
	Step      string
	Want, Got string
	Details   []string
}

func (m *Mismatch) Error() string {
	return strings.Join(append([]string{m.Step, "- want " + m.Want, "+ got  " + m.Got}, m.Details...), "\n")
}

// An expectation holds a step's other keys until the step takes them.
type expectation struct {
	place yamlfile.Node
	given map[string]yamlfile.Node
}

func (e *expectation) fields() yamlfile.Fields {
	e.given = map[string]yamlfile.Node{}
	fields := yamlfile.Fields{}
	for _, key := range []string{"expect", "reasons", "message", "source", "refused", "obligations", "advice", "for"} {
		fields[key] = func(n yamlfile.Node) { e.given[key] = n }
	}
	return fields
}

func (e *expectation) take(key string) (yamlfile.Node, bool) {
	n, given := e.given[key]
	delete(e.given, key)
	return n, given
}

// choice takes a key whose value is one of a few words, and returns "" if it is not there.
func (e *expectation) choice(key string, words ...string) string {
	n, given := e.take(key)
	if !given {
		return ""
	}
	word := strings.ToLower(n.Text())
	if !slices.Contains(words, word) {
		n.Errorf("%s cannot be %q%s", key, word, suggest.Choices(word, words))
	}
	return word
}

func (e *expectation) rejectUnused() {
	for key, n := range e.given {
		n.Errorf("%s does not go with this kind of step", key)
	}
}

var refusals = map[string]access.Kind{"invalid": access.Invalid, "conflict": access.Conflict, "too_large": access.TooLarge, "unknown": access.Unknown}

// refusal returns a function that turns the outcome of a change into nil if it is the expected one.
func (e *expectation) refusal(step string) (check func(error) error, expected bool) {
	want := e.choice("refused", slices.Sorted(maps.Keys(refusals))...)
	return func(err error) error {
		switch {
		case want == "" && err == nil, want != "" && errors.Is(err, refusals[want]):
			return nil
		case want == "":
			return &Mismatch{Step: step, Want: "accepted", Got: err.Error()}
		case err == nil:
			return &Mismatch{Step: step, Want: "refused: " + want, Got: "accepted"}
		}
		return &Mismatch{Step: step, Want: "refused: " + want, Got: err.Error()}
	}, want != ""
}

// A verdict is what a check or perform expects.
type verdict struct {
	decision, source, message    string
	reasons, obligations, advice []string // nil if any will do
	// principal is for whom a permit is given, or "" if it is the subject's own right. It is nil if either will do.
	principal *string
}

func (e *expectation) verdict(required bool) (v verdict) {
	v.decision = e.choice("expect", "permit", "deny")
	if v.decision == "" && required {
		e.place.Errorf("this step needs expect: permit or expect: deny")
	}
	for key, names := range map[string]*[]string{"reasons": &v.reasons, "obligations": &v.obligations, "advice": &v.advice} {
		if n, given := e.take(key); given {
			*names = append([]string{}, n.Names()...)
		}
	}
	if n, given := e.take("message"); given {
		v.message = n.Text()
	}
	if n, given := e.take("for"); given {
		v.principal = new("")
		if !n.Absent() {
			v.principal = new(n.Name())
		}
		if v.decision != "permit" {
			n.Errorf("for goes only with expect: permit")
		}
	}
	return v
}

func compareNotes(step, kind string, want []string, got []access.Obligation) error {
	var ids []string
	for _, o := range got {
		ids = append(ids, o.ID)
	}
	ids = slices.Compact(ids)
	if want == nil || slices.Equal(want, ids) {
		return nil
	}
	return &Mismatch{Step: step, Want: fmt.Sprint(kind, " ", want), Got: fmt.Sprint(kind, " ", ids)}
}

func (v verdict) compare(step string, got access.Decision) error {
	actual := verdict{decision: "deny", source: got.Source(), reasons: []string{}}
	if got.Permit {
		actual.decision = "permit"
	}
	if v.principal != nil && got.Permit {
		actual.principal = new(got.For())
	}
	var details []string
	for _, reason := range got.Reasons() {
		actual.reasons = append(actual.reasons, reason.Code)
		details = append(details, "       "+reason.Code+": "+reason.Message)
	}
	slices.Sort(actual.reasons)
	actual.reasons = slices.Compact(actual.reasons)
	// A deny for a misspelt id or a broken rule is not the deny that was meant.
	accidental := v.reasons == nil && slices.ContainsFunc(actual.reasons, func(code string) bool {
		return strings.HasPrefix(code, "unknown_") || code == "error"
	})
	if accidental && v.decision == "deny" {
		details = append(details, "       If this is the deny that you mean, list its reasons.")
	}
	if v.decision == actual.decision && !accidental && (v.source == "" || v.source == actual.source) &&
		(actual.principal == nil || *v.principal == *actual.principal) &&
		(v.reasons == nil || slices.Equal(v.reasons, actual.reasons)) &&
		(v.message == "" || slices.ContainsFunc(got.Reasons(), func(r access.Reason) bool { return strings.Contains(r.Message, v.message) })) {
		return cmp.Or(compareNotes(step, "obligations", v.obligations, got.Notes().Obligations), compareNotes(step, "advice", v.advice, got.Notes().Advice))
	}
	if v.source == "" {
		actual.source = ""
	}
	return &Mismatch{step, v.String(), actual.String(), details}
}

func (v verdict) String() string {
	text := v.decision
	if v.principal != nil && *v.principal != "" {
		text += " for " + *v.principal
	} else if v.principal != nil {
		text += " in their own right"
	}
	if len(v.reasons) > 0 {
		text += " " + list(v.reasons)
	}
	if v.message != "" {
		text += fmt.Sprintf(" saying %q", v.message)
	}
	if v.source != "" {
		text += ", source " + v.source
	}
	return text
}

func list(items []string) string { return "[" + strings.Join(items, ", ") + "]" }

// sameList compares lists in any order, counting repeats.
func sameList(step string, want, got []string) error {
	want, got = slices.Sorted(slices.Values(want)), slices.Sorted(slices.Values(got))
	if slices.Equal(want, got) {
		return nil
	}
	return &Mismatch{Step: step, Want: list(want), Got: list(got)}
}
