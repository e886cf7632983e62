// Package tenant runs an engine for each tenant on one store and one Redis, and keeps the tenants, their quotas and
// the tokens that are made through the API.
package tenant

import (
	"crypto/rand"
	"regexp"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/store"
)

// A Tenant is a record of the registry. Its JSON form is part of the store's format.
type Tenant struct {
	Name string `json:"name"`
	// ID is random. All data is kept under it, so a tenant shares nothing with an earlier one of its name.
	ID      string    `json:"id"`
	Created time.Time `json:"created"`
	Quotas  Quotas    `json:"quotas"`
}

var validName = regexp.MustCompile(`^[a-z0-9][a-z0-9-]{0,62}$`)

// CheckName refuses what cannot be a tenant's name.
func CheckName(name string) error {
	if name == "default" {
		return access.Invalid.Errorf(`no tenant is named "default": the default tenant has no name, and its routes no prefix`)
	}
	if !validName.MatchString(name) {
		return access.Invalid.Errorf("a tenant's name has 1 to 63 lower-case letters, digits and hyphens, and begins with no hyphen; %.80q does not", name)
	}
	return nil
}

func newTenant(name string) Tenant {
	return Tenant{Name: name, ID: rand.Text()[:16], Created: time.Now().UTC().Truncate(time.Second), Quotas: DefaultQuotas}
}

func (t *Tenant) namespace() string { return "t:" + t.Name + ":" + t.ID }

// The kinds of record. Each is a subject of that type, whose id is the kind and a key.
const (
	tenantKind  = "tenant" // by name
	deletedKind = "doomed" // by id: a deleted tenant whose data is not erased yet
	tokenKind   = "token"  // by hash
)

func recordID(kind, key string) string { return kind + "/" + key }

func field(record *decide.Subject, name string) string {
	if record == nil {
		return ""
	}
	text, _ := record.Properties[name].(string)
	return text
}

func (t *Tenant) record(kind, key string) (store.Subject, error) {
	data, err := json.Marshal(t)
	return store.Subject{ID: recordID(kind, key), Entry: project.Subject{Type: kind, Properties: access.Properties{"id": t.ID, "tenant": string(data)}}}, err
}

func tenantOf(record *decide.Subject) (t Tenant, err error) {
	t.Quotas = DefaultQuotas
	err = json.Unmarshal([]byte(field(record, "tenant")), &t)
	return t, err
}

func errUnknown(name string) error {
	return access.NotFound.Errorf("there is no tenant named %.80q", name)
}
