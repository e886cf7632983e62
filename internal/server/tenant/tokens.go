package tenant

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"regexp"
	"slices"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/server/token"
	"github.com/forecheck/forecheck/internal/store"
)

// MaxTokens is how many each tenant can have.
const MaxTokens = 1000

// A Caller is the holder of a token. For the default tenant, Tenant and TenantID are empty.
type Caller struct {
	Name             string
	Scopes           token.Scopes
	Tenant, TenantID string
}

var validTokenName = regexp.MustCompile(`^[A-Za-z0-9][\w.@-]{0,127}$`)

func tokenID(secret string) string {
	hash := sha256.Sum256([]byte(secret))
	return recordID(tokenKind, hex.EncodeToString(hash[:]))
}

func callerOf(record *decide.Subject) Caller {
	scopes, _ := token.ParseScopes(record.Roles) // a token with a scope from a newer Forecheck gets no scopes
	return Caller{field(record, "name"), scopes, field(record, "tenant"), field(record, "tenant_id")}
}

func tokensOf(d engine.Directory, tenant string) []*decide.Subject {
	return slices.DeleteFunc(recordsOf(d, tokenKind), func(record *decide.Subject) bool { return field(record, "tenant") != tenant })
}

// Identify finds the token with a secret. If there is none, the caller has no scopes.
func (r *Registry) Identify(ctx context.Context, secret string) (Caller, error) {
	d, err := r.records.Directory(ctx)
	if err != nil {
		return Caller{}, err
	}
	if record := d.Get(tokenID(secret)); record != nil {
		return callerOf(record), nil
	}
	return Caller{}, nil
}

// requireTokensIfAny makes a server that has no token file ask for tokens once the store has any. Otherwise a replica
// started without its file would expose every tenant.
func (r *Registry) requireTokensIfAny() error {
	if r.options.Tokens == nil || !r.options.Tokens.Open() {
		return nil
	}
	d, err := r.records.Directory(r.ctx)
	if err != nil {
		return err
	}
	if len(recordsOf(d, tokenKind)) > 0 {
		r.options.Tokens.Require()
		r.options.Engine.Log.Warn("the store has tokens, so callers need one although this server has no token file; forecheck token create makes it")
	}
	return nil
}

// A Keyring manages one tenant's tokens for a caller. Each operation asks Forecheck's own policy first.
type Keyring struct {
	registry *Registry
	by       Caller
	// limiter is nil for the default tenant.
	limiter    *limiter
	tenant, id string
}

// Keyring returns the default tenant's keyring for a caller.
func (r *Registry) Keyring(by Caller) Keyring { return Keyring{registry: r, by: by} }

// Keyring returns the visited tenant's keyring for a caller.
func (v *Visit) Keyring(by Caller) Keyring {
	return Keyring{v.host.registry, by, v.limiter, v.limiter.Name, v.limiter.ID}
}

// check fails if the tenant has been deleted meanwhile, even if a new tenant has its name.
func (k Keyring) check(d engine.Directory) error {
	if field(d.Get(recordID(tenantKind, k.tenant)), "id") != k.id {
		return errUnknown(k.tenant)
	}
	return nil
}

func (k Keyring) permit(ctx context.Context, action string, scopes token.Scopes) error {
	return k.registry.permit(ctx, k.by, action, tokenKind, access.Properties{"tenant": k.tenant, "scopes": names(scopes)})
}

// List returns the tokens, by name.
func (k Keyring) List(ctx context.Context) (all []Caller, _ error) {
	d, err := k.registry.records.Directory(ctx)
	if err = cmp.Or(err, k.permit(ctx, "list", 0)); err != nil {
		return nil, err
	}
	for _, record := range tokensOf(d, k.tenant) {
		if field(record, "tenant_id") == k.id {
			all = append(all, callerOf(record))
		}
	}
	slices.SortFunc(all, func(a, b Caller) int { return cmp.Compare(a.Name, b.Name) })
	return all, nil
}

// Create adds a token and returns its secret, which is kept nowhere.
func (k Keyring) Create(ctx context.Context, name string, scopes token.Scopes) (secret string, _ error) {
	if !validTokenName.MatchString(name) {
		return "", access.Invalid.Errorf("name must be 1 to 128 letters, digits and any of . _ @ -, and begin with a letter or digit")
	}
	if err := k.permit(ctx, "create", scopes); err != nil {
		return "", err
	}
	if k.limiter != nil && k.by.TenantID == k.id && !k.limiter.tokens.Allow() {
		return "", access.TooMany.Errorf("a tenant can create %d tokens at once, and then one a second", tokenBurst)
	}
	secret = token.NewSecret()
	return secret, k.registry.records.EditDirectory(ctx, func(d engine.Directory) ([]store.Subject, error) {
		existing := tokensOf(d, k.tenant)
		for _, record := range existing {
			if field(record, "name") == name {
				return nil, access.Conflict.Errorf("there is a token named %q; revoke it first, or choose another name", name)
			}
		}
		if len(existing) >= MaxTokens {
			return nil, access.TooLarge.Errorf("the tenant has %d tokens, which is the limit", MaxTokens)
		}
		return []store.Subject{{ID: tokenID(secret), Entry: project.Subject{
			Type: tokenKind, Roles: scopes.Names(), Properties: access.Properties{"name": name, "tenant": k.tenant, "tenant_id": k.id},
		}}}, k.check(d)
	})
}

// Revoke removes a token. When it returns, no server accepts it.
func (k Keyring) Revoke(ctx context.Context, name string) error {
	d, err := k.registry.records.Directory(ctx)
	if err != nil {
		return err
	}
	var id string
	var scopes token.Scopes
	for _, record := range tokensOf(d, k.tenant) {
		if field(record, "name") == name && field(record, "tenant_id") == k.id {
			id, scopes = record.ID, callerOf(record).Scopes
		}
	}
	if err := k.permit(ctx, "revoke", scopes); err != nil {
		return err
	}
	// Even "not found" goes through the log, to wait for an earlier revocation that not every server has seen yet.
	return k.registry.records.EditDirectory(ctx, func(d engine.Directory) ([]store.Subject, error) {
		if d.Get(id) == nil {
			return nil, access.NotFound.Errorf("there is no token named %.128q", name)
		}
		return []store.Subject{{ID: id, Deleted: true}}, nil
	})
}
