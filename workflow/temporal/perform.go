package temporal

import (
	"cmp"
	"context"
	"errors"
	"time"

	"go.temporal.io/sdk/workflow"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/pep"
)

// An attempt is the argument of the perform activity: an update, and when Temporal took it.
type attempt struct {
	Request    request    `json:"request"`
	Credential credential `json:"credential"`
	At         time.Time  `json:"at"`
	// ResetRun is the id of the update's run, if that came from a reset.
	ResetRun string `json:"reset_run,omitempty"`
}

func attemptOf(ctx workflow.Context, req request) attempt {
	sealed, _ := ctx.Value(credentialKey{}).(credential)
	a := attempt{Request: req, Credential: sealed, At: workflow.Now(ctx)}
	if info := workflow.GetInfo(ctx); cameFromReset(info) {
		a.ResetRun = info.WorkflowExecution.RunID
	}
	return a
}

// perform is the activity that decides an update. It returns who acted.
func (p *plugin) perform(ctx context.Context, a attempt) (string, error) {
	r, id := &a.Request, a.Request.purpose()
	subject, refusal := p.subjectOf(ctx, a.Credential, id, a.At)
	if refusal != nil {
		actor, err := p.earlierActor(ctx, a)
		if actor != "" || err != nil {
			return actor, err
		}
		return "", final(access.Unauthorized.Errorf("%v", refusal)) // waiting for the verifier would hold up every other update
	}
	action := access.Action{Name: r.Action, Properties: access.Properties{}}
	for name, value := range map[string]string{"to": r.To, "reason": r.Reason} {
		if value != "" {
			action.Properties[name] = value
		}
	}
	return subject.ID, p.decide(ctx, id, access.Request{
		Subject: subject, Action: action, Resource: access.Resource{Type: access.Task, ID: r.Task, Instance: r.Instance},
	})
}

// earlierActor is for an update whose token does not verify. If Forecheck has permitted this very update before, it
// returns to whom, and otherwise "". A reset brings such updates back after their tokens have expired, and after the
// keys that signed or sealed them were retired.
func (p *plugin) earlierActor(ctx context.Context, a attempt) (string, error) {
	id := a.Request.purpose()
	records, err := p.Forecheck.Events(ctx, a.Request.Instance)
	if err != nil && !errors.Is(err, access.NotFound) {
		return "", fromService(err)
	}
	for _, record := range records {
		if !record.Performed || record.ID != id {
			continue
		}
		actor := cmp.Or(record.By, record.Subject)
		// A new update can repeat an old request, so there must be proof that this is the old one.
		if then, err := p.subjectOf(ctx, a.Credential, id, record.Arrived); err == nil && then.ID == actor {
			return actor, nil
		}
		if a.ResetRun == "" {
			continue
		}
		of, _ := chainOf(a.Request.Instance)
		reapplied, err := p.reapplied(ctx, workflow.Execution{ID: of.workflow, RunID: a.ResetRun}, a.Credential)
		if err != nil {
			return "", err
		}
		if reapplied {
			return actor, nil
		}
	}
	return "", nil
}

func (p *plugin) decide(ctx context.Context, id string, r access.Request) error {
	decision, err := p.Forecheck.Perform(ctx, id, r)
	if err == nil || errors.Is(err, access.Conflict) {
		return final(pep.Require(decision, err))
	}
	return fromService(err)
}

// starter returns who started an instance, once they are permitted to. It is "" if nobody is named.
func (p *plugin) starter(ctx context.Context, instance string, s *start) (string, error) {
	if len(s.Credential) == 0 && (s.IsChild || !p.RequireStarter) {
		return "", nil
	}
	of, _ := chainOf(instance)
	subject, err := p.subjectOf(ctx, s.Credential, startPurpose(of.namespace, of.workflow), s.At)
	if err != nil {
		return "", final(err)
	}
	// Copied to a later workflow of the same id, the credential gives this perform other content, which is refused.
	return subject.ID, p.decide(ctx, purpose(string(s.Credential)), access.Request{
		Subject: subject, Action: access.Action{Name: "start"}, Resource: access.Resource{Type: access.Definition, ID: s.Process},
		Context: access.Properties{"instance": instance},
	})
}
