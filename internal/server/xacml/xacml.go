// Package xacml translates between XACML 3.0, in XML or its JSON profile, and Forecheck's requests and decisions.
package xacml

import (
	"errors"
	"slices"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/input/wellformed"
)

const (
	accessSubject = "urn:oasis:names:tc:xacml:1.0:subject-category:access-subject"
	resource      = "urn:oasis:names:tc:xacml:3.0:attribute-category:resource"
	action        = "urn:oasis:names:tc:xacml:3.0:attribute-category:action"
	environment   = "urn:oasis:names:tc:xacml:3.0:attribute-category:environment"
)

// A Request is one decision request, whichever form it came in.
type Request struct {
	Categories []Category
	// Multiple is set if it has MultiRequests or CombinedDecision.
	Multiple bool
}

// A Category holds the attributes of one party to a request.
type Category struct {
	ID         string      `xml:"Category,attr"`
	Attributes []Attribute `xml:"Attribute"`
}

// An Attribute has one value or more. Attributes with the same id in one category make one bag.
type Attribute struct {
	ID              string  `xml:"AttributeId,attr"`
	Issuer          string  `xml:"Issuer,attr,omitempty"`
	IncludeInResult bool    `xml:"IncludeInResult,attr"`
	Values          []Value `xml:"AttributeValue"`
}

// check refuses a request that is malformed or past the limits.
func (r *Request) check() error {
	items := len(r.Categories)
	for _, c := range r.Categories {
		if err := wellformed.ID("a category's id", c.ID); err != nil {
			return err
		}
		for _, a := range c.Attributes {
			if err := wellformed.ID("an AttributeId in "+c.ID, a.ID); err != nil {
				return err
			}
			if len(a.Values) == 0 {
				return access.Invalid.Errorf("the attribute %s has no value", a.ID)
			}
			for _, v := range a.Values {
				if err := wellformed.ID("the DataType of "+a.ID, v.DataType); err != nil {
					return err
				}
			}
			items += len(a.Values)
		}
	}
	if items > access.MaxBatch {
		return errTooMany
	}
	return nil
}

var errTooMany = access.TooLarge.Errorf("the request has more than %d categories and values, which is the limit", access.MaxBatch)

// A status says why a result is Indeterminate, or that it is not.
type status string

const (
	ok               status = "urn:oasis:names:tc:xacml:1.0:status:ok"
	missingAttribute status = "urn:oasis:names:tc:xacml:1.0:status:missing-attribute"
	syntaxError      status = "urn:oasis:names:tc:xacml:1.0:status:syntax-error"
	processingError  status = "urn:oasis:names:tc:xacml:1.0:status:processing-error"
)

type undecidable struct {
	status  status
	message string
}

func (u undecidable) Error() string { return u.message }

// A Result is the answer to a request.
type Result struct {
	decision            string
	status              status
	message             string
	categories          []Category
	obligations, advice []instruction
}

// Result returns the answer for a decision, or for the error that stood in its way.
func (r *Request) Result(decision access.Decision, err error) Result {
	result, notes := Result{decision: "Deny", status: ok}, decision.Notes()
	switch {
	case err != nil:
		result = Result{decision: "Indeterminate", status: processingError, message: err.Error()}
		if why, known := errors.AsType[undecidable](err); known {
			result.status = why.status
		}
	case decision.Outcome() == access.NotApplicable && len(notes.Obligations)+len(notes.Advice) == 0:
		result.decision = "NotApplicable" // XACML allows this result neither obligations nor advice
	default:
		if decision.Permit {
			result.decision = "Permit"
		}
		result.obligations, result.advice = instructionsOf(notes.Obligations), instructionsOf(notes.Advice)
	}
	for _, c := range r.Categories {
		included := slices.DeleteFunc(slices.Clone(c.Attributes), func(a Attribute) bool { return !a.IncludeInResult })
		if len(included) > 0 {
			result.categories = append(result.categories, Category{c.ID, included})
		}
	}
	return result
}
