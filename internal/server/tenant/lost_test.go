package tenant

import (
	"testing"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/store"
)

func TestLostChangesToTheRegistryAreNamedWithoutHashes(t *testing.T) {
	token := &store.Subject{ID: "token/hash", Entry: store.Profile{Properties: access.Properties{"name": "orders", "tenant": "acme"}}}
	revoked, tenant := &store.Subject{ID: token.ID, Deleted: true}, &store.Subject{ID: "tenant/acme"}
	for want, change := range map[string]store.LostChange{
		`the token "orders" of the tenant "acme" was removed, and now works again`: {Lost: revoked, Restored: token},
		`the token "orders" of the tenant "acme" was created, and is now gone`:     {Lost: token},
		`a token was created and removed again`:                                    {Lost: revoked},
		`the tenant "acme" was changed`:                                            {Lost: tenant, Restored: tenant},
	} {
		if got := DescribeLost(change); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
