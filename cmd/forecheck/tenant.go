package main

import (
	"context"
	"fmt"
	"net/http"
	"net/url"
	"strings"

	"github.com/forecheck/forecheck/internal/input/terminal"
	"github.com/forecheck/forecheck/internal/server"
	"github.com/forecheck/forecheck/internal/server/tenant"
)

type tenantCommand struct {
	URL string `default:"http://127.0.0.1:8484" env:"FORECHECK_URL" help:"The server. Its token, if it needs one, is read from FORECHECK_TOKEN."`

	List   listTenantsCommand  `cmd:"" help:"List the tenants and their quotas."`
	Create createTenantCommand `cmd:"" help:"Add a tenant."`
	Update updateTenantCommand `cmd:"" help:"Change a tenant's quotas."`
	Delete deleteTenantCommand `cmd:"" help:"Remove a tenant, with its tokens and all its data."`
	Token  struct {
		Create createAPITokenCommand `cmd:"" help:"Make a token and print it, this once."`
		List   listAPITokensCommand  `cmd:"" help:"List the tokens' names and scopes."`
		Revoke revokeAPITokenCommand `cmd:"" help:"Remove a token."`
	} `cmd:"" help:"Create, list and revoke a tenant's tokens, on all servers."`
}

// tenantFlag directs a command to a tenant's routes.
type tenantFlag struct {
	Tenant *string `placeholder:"NAME" env:"FORECHECK_TENANT" help:"The tenant, unless the URL ends in /t/NAME (the default one)."`
}

// Validate refuses an empty name, since an unset variable must not lead to the default tenant.
func (f tenantFlag) Validate() error {
	if f.Tenant == nil {
		return nil
	}
	return tenant.CheckName(*f.Tenant)
}

func (f tenantFlag) below(base string) string {
	if f.Tenant == nil {
		return base
	}
	prefix := "/t/" + url.PathEscape(*f.Tenant)
	return strings.TrimSuffix(strings.TrimRight(base, "/"), prefix) + prefix
}

type namedTenant struct {
	Name string `arg:"" help:"The tenant's name: lower-case letters, digits and hyphens."`
}

func (n namedTenant) Validate() error { return tenant.CheckName(n.Name) }

type quotaFlags struct {
	RequestsPerSecond *int `placeholder:"N" help:"Requests a second, on each server."`
	Concurrent        *int `placeholder:"N" help:"Requests under way, on each server."`
	Streams           *int `placeholder:"N" help:"Open streams, on each server."`
	Entries           *int `placeholder:"N" help:"Entries in each server's memory."`
	StoredMiB         *int `name:"stored-mib" placeholder:"N" help:"The size of its log in the store."`
}

func (q quotaFlags) send(ctx context.Context, method, base, path, name string) error {
	t, err := ask[tenant.Tenant](ctx, method, base, path, struct {
		Name   string        `json:"name,omitempty"`
		Quotas tenant.Change `json:"quotas"`
	}{name, tenant.Change(q)})
	if err == nil {
		printTenant(t)
	}
	return err
}

func printTenant(t tenant.Tenant) {
	q := t.Quotas
	fmt.Printf("%s\trequests-per-second=%d concurrent=%d streams=%d entries=%d stored-mib=%d\n",
		terminal.Safe(t.Name), q.RequestsPerSecond, q.Concurrent, q.Streams, q.Entries, q.StoredMiB)
}

type listTenantsCommand struct{}

func (listTenantsCommand) Run(ctx context.Context, parent *tenantCommand) error {
	answer, err := ask[map[string][]tenant.Tenant](ctx, http.MethodGet, parent.URL, "/v1/tenants", struct{}{})
	for _, t := range answer["tenants"] {
		printTenant(t)
	}
	return err
}

type createTenantCommand struct {
	namedTenant
	quotaFlags
}

func (c *createTenantCommand) Run(ctx context.Context, parent *tenantCommand) error {
	return c.send(ctx, http.MethodPost, parent.URL, "/v1/tenants", c.Name)
}

type updateTenantCommand createTenantCommand

func (c *updateTenantCommand) Run(ctx context.Context, parent *tenantCommand) error {
	return c.send(ctx, http.MethodPatch, parent.URL, "/v1/tenants/"+c.Name, "")
}

type deleteTenantCommand struct {
	namedTenant
	Yes bool `required:"" help:"Confirm that its data is to go for good."`
}

func (c *deleteTenantCommand) Run(ctx context.Context, parent *tenantCommand) error {
	_, err := ask[struct{}](ctx, http.MethodDelete, parent.URL, "/v1/tenants/"+c.Name, struct{}{})
	return err
}

type createAPITokenCommand struct {
	tenantFlag
	Name   string   `arg:"" help:"Who it is for."`
	Scopes []string `required:"" placeholder:"SCOPE" help:"One or more of check, report, admin and operator."`
}

func (c *createAPITokenCommand) Run(ctx context.Context, parent *tenantCommand) error {
	made, err := ask[server.Token](ctx, http.MethodPost, c.below(parent.URL), "/v1/tokens", server.Token{Name: c.Name, Scopes: c.Scopes})
	if err == nil {
		_, err = fmt.Println(terminal.Safe(made.Secret))
	}
	return err
}

type listAPITokensCommand struct{ tenantFlag }

func (c *listAPITokensCommand) Run(ctx context.Context, parent *tenantCommand) error {
	answer, err := ask[map[string][]server.Token](ctx, http.MethodGet, c.below(parent.URL), "/v1/tokens", struct{}{})
	for _, t := range answer["tokens"] {
		fmt.Printf("%s\t%s\t%s\n", terminal.Safe(t.Name), terminal.Safe(strings.Join(t.Scopes, ",")), terminal.Safe(t.Source))
	}
	return err
}

type revokeAPITokenCommand struct {
	tenantFlag
	Name string `arg:"" help:"The token's name."`
}

func (c *revokeAPITokenCommand) Run(ctx context.Context, parent *tenantCommand) error {
	_, err := ask[struct{}](ctx, http.MethodDelete, c.below(parent.URL), "/v1/tokens/"+url.PathEscape(c.Name), struct{}{})
	return err
}
