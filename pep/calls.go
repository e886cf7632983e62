package pep

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"net/url"
	"strings"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/input/wellformed"
	"github.com/forecheck/forecheck/workflow"
)

// An answer is an AuthZEN decision with Forecheck's explanation.
type answer struct {
	Decision bool `json:"decision"`
	Context  struct {
		Reasons     []access.Reason     `json:"reasons"`
		For         string              `json:"for"`
		Source      string              `json:"source"`
		Obligations []access.Obligation `json:"obligations"`
		Advice      []access.Obligation `json:"advice"`
		Overruled   []access.Overruling `json:"overruled"`
		Error       *struct {
			Status  int    `json:"status"`
			Message string `json:"message"`
			Retry   bool   `json:"retry"`
		} `json:"error"`
	} `json:"context"`
}

func (a *answer) unavailable() error {
	if failure := a.Context.Error; failure != nil && failure.Retry {
		return errors.New(failure.Message)
	}
	return nil
}

type batchAnswer batch[answer]

func (a *batchAnswer) unavailable() error {
	for i := range a.Evaluations {
		if err := a.Evaluations[i].unavailable(); err != nil {
			return err
		}
	}
	return nil
}

func decisionOf(a answer, err error) (access.Decision, error) {
	if failure := a.Context.Error; err == nil && failure != nil {
		err = errorOf(failure.Status, failure.Message)
	}
	if err != nil {
		return access.Failed(err), err
	}
	decision := access.PermitFor(a.Context.For)
	if !a.Decision {
		decision = access.Deny(a.Context.Reasons...)
	}
	decision.Cached = a.Context.Source == "cache"
	return decision.With(access.Notes{Obligations: a.Context.Obligations, Advice: a.Context.Advice, Overruled: a.Context.Overruled}), nil
}

func isRefusal(err error) bool {
	_, is := errors.AsType[*access.Error](err)
	return is
}

// Perform decides a request and, if it is permitted, records the action, as one atomic step in the service. The
// same subject and id get the first answer again, so after an error it is safe to retry.
func (c *Client) Perform(ctx context.Context, id string, r access.Request) (access.Decision, error) {
	if err := cmp.Or(wellformed.ID("id", id), wellformed.Request(&r)); err != nil {
		return access.Failed(err), err
	}
	decision, err := decisionOf(post[answer](ctx, c.service, "/v1/perform?"+c.recording, struct {
		ID string `json:"id"`
		access.Request
	}{id, r}))
	return c.options.Handlers.Enforce(ctx, &r, decision), err
}

// Worklist returns the tasks on which the subject may do the action: "claim" for open tasks, or "complete" to
// include its own. They are sorted by instance and id. It always asks the service, which alone knows every task.
func (c *Client) Worklist(ctx context.Context, subject access.Subject, action string) ([]access.Resource, error) {
	subject.Type = cmp.Or(subject.Type, access.User)
	found, err := post[struct {
		Results []access.Resource `json:"results"`
	}](ctx, c.service, "/access/v1/search/resource", access.Request{
		Subject: subject, Action: access.Action{Name: action}, Resource: access.Resource{Type: access.Task},
	})
	for i := range found.Results {
		found.Results[i].Properties = nil // they held only the instance
	}
	return found.Results, err
}

// Apply records events, all or none. It returns once they are durable and no entry that they outdate can be
// served anywhere. Events that were recorded before are skipped.
func (c *Client) Apply(ctx context.Context, events ...workflow.Event) (workflow.Receipt, error) {
	return post[workflow.Receipt](ctx, c.service, "/v1/events", events)
}

// Events returns what is recorded of an instance, in the order in which it counts. If the instance has not
// started, the error is an [access.NotFound].
func (c *Client) Events(ctx context.Context, instance string) ([]workflow.Record, error) {
	if err := wellformed.ID("the instance's id", instance); err != nil {
		return nil, err
	}
	answer, err := call[struct {
		Events []workflow.Record `json:"events"`
	}](ctx, c.service, http.MethodGet, "/v1/instances/"+segment(instance)+"/events", nil)
	return answer.Events, err
}

// Running returns up to 1,000 instances that have not ended and whose ids come after the given one, in order. With
// no process named, it takes those of all.
func (c *Client) Running(ctx context.Context, process, after string) ([]workflow.Summary, error) {
	answer, err := call[struct {
		Instances []workflow.Summary `json:"instances"`
	}](ctx, c.service, http.MethodGet, "/v1/instances?"+url.Values{"process": {process}, "after": {after}}.Encode(), nil)
	return answer.Instances, err
}

// PutSubject adds a subject to the directory with the given roles, or replaces it.
func (c *Client) PutSubject(ctx context.Context, subject access.Subject, roles ...string) error {
	if err := wellformed.ID("the subject's id", subject.ID); err != nil {
		return err
	}
	_, err := send[struct{}](ctx, c.service, http.MethodPut, "/v1/subjects/"+segment(subject.ID), struct {
		Type       string            `json:"type,omitempty"`
		Roles      []string          `json:"roles"`
		Properties access.Properties `json:"properties,omitempty"`
	}{subject.Type, roles, subject.Properties})
	return err
}

// DeleteSubject takes every grant from a subject, until it is put again.
func (c *Client) DeleteSubject(ctx context.Context, id string) error {
	if err := wellformed.ID("the subject's id", id); err != nil {
		return err
	}
	_, err := call[struct{}](ctx, c.service, http.MethodDelete, "/v1/subjects/"+segment(id), nil)
	return err
}

// segment escapes dots too, so that the id ".." stays an id.
func segment(id string) string { return strings.ReplaceAll(url.PathEscape(id), ".", "%2E") }
