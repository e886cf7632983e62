package access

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

	// Reasons are formatted only when asked for, so that a cached deny allocates nothing.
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
