package tenant

import (
	"context"
	_ "embed" // for the policy

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/server/token"
)

//go:embed policy.rego
var policy string

var ownProject = &project.Project{Rules: map[string]string{"policy.rego": policy}}

// Permit refuses a caller whom Forecheck's own policy does not let list, read, create, update or delete tenants.
func (r *Registry) Permit(ctx context.Context, by Caller, action string) error {
	return r.permit(ctx, by, action, tenantKind, nil)
}

func (r *Registry) permit(ctx context.Context, by Caller, action, kind string, target access.Properties) error {
	decision, err := r.records.Check(ctx, &access.Request{
		Subject:  access.Subject{Type: access.User, ID: "caller", Properties: access.Properties{"tenant": by.Tenant, "scopes": names(by.Scopes)}},
		Action:   access.Action{Name: action},
		Resource: access.Resource{Type: kind, ID: kind, Properties: target},
	})
	if err != nil || decision.Permit {
		return err
	}
	why := ""
	for _, reason := range decision.Reasons() {
		why = ": " + reason.Message
	}
	return access.Forbidden.Errorf("%q may not %s this %s%s", by.Name, action, kind, why)
}

// names returns the scopes' names as a JSON array.
func names(scopes token.Scopes) []any {
	all := []any{}
	for _, name := range scopes.Names() {
		all = append(all, name)
	}
	return all
}
