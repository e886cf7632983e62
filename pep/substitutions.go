package pep

import (
	"context"
	"net/http"
	"net/url"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/input/wellformed"
	"github.com/forecheck/forecheck/workflow"
)

// PutSubstitution lets a deputy stand in for someone, or replaces the substitution with the same id. Its Processes are
// nil to cover all; an empty list is refused.
func (c *Client) PutSubstitution(ctx context.Context, s workflow.Substitution) error {
	path, err := substitutionPath(s.ID)
	if err != nil {
		return err
	}
	if s.Processes != nil && len(s.Processes) == 0 { // its JSON would leave them out, and so cover all
		return access.Invalid.Errorf("processes is empty; name some, or leave it out to cover all")
	}
	s.From, s.Until = s.From.UTC(), s.Until.UTC()
	_, err = send[struct{}](ctx, c.service, http.MethodPut, path, s)
	return err
}

// DeleteSubstitution ends a substitution at once. If there is none with the id, it does nothing.
func (c *Client) DeleteSubstitution(ctx context.Context, id string) error {
	path, err := substitutionPath(id)
	if err != nil {
		return err
	}
	_, err = call[struct{}](ctx, c.service, http.MethodDelete, path, nil)
	return err
}

// Substitution returns the one with an id, whether or not it is in force, or else an [access.NotFound].
func (c *Client) Substitution(ctx context.Context, id string) (workflow.Substitution, error) {
	path, err := substitutionPath(id)
	if err != nil {
		return workflow.Substitution{}, err
	}
	return call[workflow.Substitution](ctx, c.service, http.MethodGet, path, nil)
}

// Substitutions returns up to 1,000 that have not ended and whose ids come after the given one, in order.
func (c *Client) Substitutions(ctx context.Context, after string) ([]workflow.Substitution, error) {
	answer, err := call[struct {
		Substitutions []workflow.Substitution `json:"substitutions"`
	}](ctx, c.service, http.MethodGet, "/v1/substitutions?after="+url.QueryEscape(after), nil)
	return answer.Substitutions, err
}

func substitutionPath(id string) (string, error) {
	return "/v1/substitutions/" + segment(id), wellformed.ID("the substitution's id", id)
}
