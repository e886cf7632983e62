package access

import "slices"

// An Outcome is how a request was decided. Only a permit lets anyone in.
type Outcome string

// The outcomes.
const (
	Permitted     Outcome = "permit"
	Denied        Outcome = "deny"           // something objects
	NotApplicable Outcome = "not_applicable" // nothing grants, and nothing objects
	Indeterminate Outcome = "indeterminate"  // deciding failed
)

// Outcome tells the three ways of not permitting apart.
func (d Decision) Outcome() Outcome {
	if d.Permit {
		return Permitted
	}
	reasons := d.Reasons()
	switch {
	case slices.ContainsFunc(reasons, func(r Reason) bool { return r.Code == "error" }):
		return Indeterminate
	case slices.ContainsFunc(reasons, func(r Reason) bool { return !slices.Contains(notApplicableCodes, r.Code) }):
		return Denied
	}
	return NotApplicable
}

// notApplicableCodes are the codes that say that there is no policy for a request.
var notApplicableCodes = []string{"no_grant", "unknown_process", "unknown_instance", "unknown_task"}

// An Obligation is something that whoever enforces a decision must do. As advice, it may be ignored.
type Obligation struct {
	ID         string     `json:"id"`
	Properties Properties `json:"properties,omitempty"`
}

// An Overruling is one of a project's policies losing against another.
type Overruling struct {
	Policy string  `json:"policy"`
	Owner  string  `json:"owner,omitempty"`
	Said   Outcome `json:"said"`
	By     string  `json:"by"` // the policy that prevailed
}

// Notes are what a project's policies attach to a decision. They may be shared, and must not be changed.
type Notes struct {
	Obligations []Obligation `json:"obligations,omitempty"`
	Advice      []Obligation `json:"advice,omitempty"`
	Overruled   []Overruling `json:"overruled,omitempty"`
}

// IsZero reports whether there are none.
func (n Notes) IsZero() bool { return len(n.Obligations)+len(n.Advice)+len(n.Overruled) == 0 }

// withNotes wraps a decision's explainer to carry its notes. Few decisions have any, and a field would slow every hit.
type withNotes struct {
	Explainer
	Notes
}

// Notes returns the decision's obligations, advice and overrulings.
func (d Decision) Notes() Notes {
	if n, ok := d.explainer.(*withNotes); ok {
		return n.Notes
	}
	return Notes{}
}

// With returns the decision with these notes in place of its own.
func (d Decision) With(notes Notes) Decision {
	if n, ok := d.explainer.(*withNotes); ok {
		d.explainer = n.Explainer
	}
	if !notes.IsZero() {
		d.explainer = &withNotes{d.explainer, notes}
	}
	return d
}

func (n *withNotes) Explain(subject string, detail uint32) []Reason {
	if n.Explainer == nil {
		return nil
	}
	return n.Explainer.Explain(subject, detail)
}
