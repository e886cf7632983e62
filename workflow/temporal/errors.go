package temporal

import (
	"errors"

	sdk "go.temporal.io/sdk/temporal"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/pep"
)

// The types of application errors.
const (
	deniedType  = "forecheck.Denied"
	refusedType = "forecheck.Refused"
	busyType    = "forecheck.Busy"
	// abandonedType is Temporal's own, for an update whose run closed before answering it.
	abandonedType = "AcceptedUpdateCompletedWorkflow"
)

// final turns a denial or a refusal into a failure that Temporal does not retry. Any other error stays as it is.
func final(err error) error {
	if denied, ok := errors.AsType[*pep.DeniedError](err); ok {
		return sdk.NewNonRetryableApplicationError(denied.Error(), deniedType, nil, denied.Reasons)
	}
	if refusal, ok := errors.AsType[*access.Error](err); ok {
		return sdk.NewNonRetryableApplicationError(err.Error(), refusedType, nil, int(refusal.Kind))
	}
	return err
}

// fromService makes an error of Forecheck's final only if waiting cannot help. A wrong token or a missing
// definition is for an operator to put right, and the workflow carries on after that.
func fromService(err error) error {
	if errors.Is(err, access.Invalid) || errors.Is(err, access.TooLarge) {
		return final(err)
	}
	return err
}

// Cause returns the [*pep.DeniedError] or [*access.Error] that made a workflow or an update fail. Any other error
// is returned as it is.
func Cause(err error) error {
	failure, ok := errors.AsType[*sdk.ApplicationError](err)
	var denied pep.DeniedError
	var kind int
	switch {
	case !ok:
	case failure.Type() == deniedType && failure.Details(&denied.Reasons) == nil:
		return &denied
	case failure.Type() == refusedType && failure.Details(&kind) == nil:
		return &access.Error{Kind: access.Kind(kind), Message: failure.Message()}
	}
	return err
}

// unanswered reports whether an update should be sent again.
func unanswered(err error) bool {
	failure, ok := errors.AsType[*sdk.ApplicationError](err)
	return ok && (failure.Type() == busyType || failure.Type() == abandonedType)
}

func isFinal(err error) bool {
	failure, ok := errors.AsType[*sdk.ApplicationError](err)
	return ok && failure.NonRetryable()
}
