package temporal

import (
	"context"

	lru "github.com/hashicorp/golang-lru/v2"
	sdk "go.temporal.io/sdk/temporal"
	"go.temporal.io/sdk/workflow"

	"github.com/forecheck/forecheck/access"
)

// Temporal takes 2,000 updates and 50 MB of history in a run. An update that its validator rejects uses none of
// that, so these limits say how much of it refused updates may waste. See [request.weight] for the unit.
const (
	// decideEarlyAfter is the waste from which the validator asks Forecheck itself. That repeats each permitted
	// perform, and holds the workflow up, so runs with a few denials do without it.
	decideEarlyAfter = 10
	// maxWaste is the waste from which no update is accepted before it is known to be permitted.
	maxWaste = 1000
)

var errBusy = sdk.NewApplicationError("the workflow cannot decide this now; try again", busyType)

// weight is what a refused request wastes: one for the update, and one for each 8 KiB.
func (r *request) weight() int { return 1 + r.size()/(8<<10) }

// validate keeps out of the history the updates that are known to fail. Validators are not replayed, so they may
// wait for I/O briefly.
func (r *run) validate(ctx workflow.Context, req request) error {
	a := attemptOf(ctx, req)
	err := req.check()
	switch fits := r.fits[original(req.Task)]; {
	case err != nil:
	case len(a.Credential) == 0 || len(a.Credential) > 2*maxToken:
		err = access.Unauthorized.Errorf("the update carries no token; send it with Forecheck's client")
	case original(req.Instance) != r.chain.instance():
		err = access.Invalid.Errorf("the task is not one of this workflow")
	case req.Action == "complete" && fits != nil:
		err = fits(req.Result)
	}
	if err != nil {
		return final(err)
	}
	if r.waste >= decideEarlyAfter {
		return r.decideEarly(a)
	}
	if a.ResetRun != "" { // it may be an old update with an expired token, which only the activity can judge
		return nil
	}
	_, err = startCall(func(ctx context.Context) error {
		_, err := r.plugin.subjectOf(ctx, a.Credential, req.purpose(), a.At)
		return err
	}).wait() // if that takes too long, the activity verifies the token anyway
	return final(err)
}

// decideEarly performs an update's request, and rejects the update if it is denied. Otherwise the update's activity
// performs it again, and gets the same answer.
func (r *run) decideEarly(a attempt) error {
	if r.idle() { // so the update will have the next turn, and nothing comes between the decision and its effect
		key := purpose(a.Request.purpose(), string(a.Credential))
		call, begun := r.plugin.earlyCalls.Get(key)
		if !begun {
			call = startCall(func(ctx context.Context) error {
				_, err := r.plugin.perform(ctx, a)
				return err
			})
			r.plugin.earlyCalls.Add(key, call)
		}
		done, err := call.wait()
		if done {
			r.plugin.earlyCalls.Remove(key)
		}
		if done && (err == nil || isFinal(err)) {
			return err
		}
	} else if a.ResetRun == "" { // a reset applies its updates all at once, and only once
		return errBusy
	}
	if r.waste >= maxWaste {
		return errBusy
	}
	return nil
}

// earlyCalls holds the calls of decideEarly that were too slow for their validator. A client that sends its update
// again finds the outcome there, so a slow verifier locks nobody out.
type earlyCalls = lru.Cache[string, *backgroundCall]

func newEarlyCalls() *earlyCalls {
	calls, _ := lru.New[string, *backgroundCall](1024) // the size is positive
	return calls
}
