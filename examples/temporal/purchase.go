package main

import (
	"go.temporal.io/sdk/workflow"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/workflow/temporal"
)

// An Approval is the result of the task approve.
type Approval struct{ Approved bool }

// Purchase is the process of examples/purchasing. It says what happens next; who may do it is in the definition.
func Purchase(ctx workflow.Context, order string) (approver string, _ error) {
	if err := temporal.SetVariables(ctx, access.Properties{"order_id": order}); err != nil {
		return "", err
	}
	var approval temporal.Completion[Approval]
	for !approval.Result.Approved {
		_, err := temporal.Do[struct{}](ctx, temporal.Task{Name: "request"})
		if err == nil {
			approval, err = temporal.Do[Approval](ctx, temporal.Task{Name: "approve"})
		}
		if err != nil {
			return "", err
		}
	}
	for _, name := range []string{"order", "receive", "pay"} {
		if _, err := temporal.Do[struct{}](ctx, temporal.Task{Name: name}); err != nil {
			return "", err
		}
	}
	return approval.Subject, nil
}
