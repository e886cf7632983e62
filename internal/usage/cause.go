// Package usage has what servers and callers share for a use, an access that lasts: renewing it, and why it ended.
package usage

import (
	"errors"
	"slices"
	"strings"

	"github.com/forecheck/forecheck/access"
)

// A Denial says that a request is no longer permitted.
type Denial struct{ Reasons []access.Reason }

func (d *Denial) Error() string {
	messages := make([]string, len(d.Reasons))
	for i, reason := range d.Reasons {
		messages[i] = reason.Message
	}
	return strings.Join(messages, "; ")
}

// ReasonsOf turns the cause of a use's end into reasons.
func ReasonsOf(cause error) []access.Reason {
	if denial, is := errors.AsType[*Denial](cause); is && len(denial.Reasons) > 0 {
		return denial.Reasons
	}
	return []access.Reason{{Code: "error", Message: cause.Error()}}
}

// CauseOf undoes ReasonsOf.
func CauseOf(reasons []access.Reason) error {
	if len(reasons) == 1 && reasons[0].Code == "error" {
		return errors.New(reasons[0].Message)
	}
	return &Denial{slices.Clone(reasons)}
}
