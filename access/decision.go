package access

import (
	"context"
	"fmt"
	"slices"
)

// A Reason says why a request was denied. Programs read the code, people the message.
type Reason struct {
	Code    string `json:"code"`
	Message string `json:"message"`
	// Constraint is the duty that objects, if one does, written as in a definition.
	Constraint string `json:"constraint,omitempty"`
}

// A Decision is the answer to a request. The zero value denies.
type Decision struct {
	Permit bool
	// Cached is true if the answer was there before the question.
	Cached bool

	// Reasons are formatted only when asked for, so that a cached deny allocates nothing. In a permit, subject has
	// the result of For.
	detail    uint32
	subject   string
	explainer Explainer
}

// An Explainer formats the reasons of a decision that was made with [DenyLazily].
type Explainer interface {
	Explain(subject string, detail uint32) []Reason
}

// Deny returns a deny with the given reasons.
func Deny(reasons ...Reason) Decision { return Decision{explainer: reasonList(reasons)} }

// DenyLazily returns a cached deny whose reasons e formats on demand, from the subject and a detail that e defines.
func DenyLazily(e Explainer, subject string, detail uint32) Decision {
	return Decision{Cached: true, explainer: e, subject: subject, detail: detail}
}

// PermitFor returns a permit for a deputy who stands in for someone.
func PermitFor(principal string) Decision { return Decision{Permit: true, subject: principal} }

// For returns whom the subject of a permit stands in for. It is empty if they are permitted in their own right.
func (d Decision) For() string {
	if !d.Permit {
		return ""
	}
	return d.subject
}

// Failed returns the deny that stands for an error while deciding.
func Failed(err error) Decision {
	return Deny(Reason{Code: "error", Message: "could not decide: " + err.Error()})
}

// Reasons returns why the request was denied. A permit has none.
func (d Decision) Reasons() []Reason {
	if d.explainer == nil {
		return nil
	}
	return d.explainer.Explain(d.subject, d.detail)
}

// Source returns "cache" or "evaluated".
func (d Decision) Source() string {
	if d.Cached {
		return "cache"
	}
	return "evaluated"
}

type reasonList []Reason

func (w reasonList) Explain(string, uint32) []Reason { return append([]Reason(nil), w...) }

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

// A Handler does what an obligation or a piece of advice asks for. It must not change the properties.
type Handler func(context.Context, Request, Obligation) error

// Handlers maps the id of an obligation or advice to its handler.
type Handlers map[string]Handler

// Enforce runs the handlers of a decision's obligations, and then of its advice. A permit becomes a deny if an
// obligation has no handler, in which case none is run, or if its handler fails.
func (h Handlers) Enforce(ctx context.Context, r *Request, d Decision) Decision {
	if _, ok := d.explainer.(*withNotes); !ok {
		return d
	}
	return h.enforce(ctx, r, d)
}

func (h Handlers) enforce(ctx context.Context, r *Request, d Decision) Decision {
	notes := d.Notes()
	if met := d.Meeting(func(id string) bool { return h[id] != nil }); met.Permit != d.Permit {
		return met
	}
	for i, o := range slices.Concat(notes.Obligations, notes.Advice) {
		if handle := h[o.ID]; handle != nil {
			if err := handle(ctx, *r, o); err != nil && d.Permit && i < len(notes.Obligations) {
				return d.unmet(fmt.Sprintf("the obligation %s was not met: %v", o.ID, err))
			}
		}
	}
	return d
}

// Meeting returns the decision for an enforcement point that can meet only some obligations.
func (d Decision) Meeting(can func(id string) bool) Decision {
	for _, o := range d.Notes().Obligations {
		if d.Permit && !can(o.ID) {
			return d.unmet(fmt.Sprintf("the permit comes with the obligation %s, which the caller has no handler for", o.ID))
		}
	}
	return d
}

func (d Decision) unmet(message string) Decision {
	denied := Deny(Reason{Code: "obligation", Message: message}).With(Notes{Overruled: d.Notes().Overruled})
	denied.Cached = d.Cached
	return denied
}
