package tenant

import (
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"sync/atomic"
	"testing"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/engine/assembly"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/server/token"
	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/internal/testing/testenv"
	"github.com/forecheck/forecheck/workflow"
)

func newRegistry(t *testing.T, options Options) *Registry {
	s, err := store.Open(t.Context(), "")
	testenv.Must(t, err)
	options.Engine.Log = slog.New(slog.DiscardHandler)
	r, err := Open(t.Context(), s, options)
	testenv.Must(t, err)
	t.Cleanup(func() { testenv.Must(t, errors.Join(r.Close(), s.Close())) })
	return r
}

func create(t *testing.T, r *Registry, name string) (Tenant, *Visit) {
	created, err := r.Create(t.Context(), name, Change{})
	testenv.Must(t, err)
	visit, err := r.Visit(t.Context(), name, Caller{}, Traffic)
	testenv.Must(t, err)
	return created, visit
}

func TestRestingTenantIsPurgedIntoItsOwnArchive(t *testing.T) {
	dir, archive := t.TempDir(), t.TempDir()
	testenv.Must(t, os.Mkdir(filepath.Join(dir, "processes"), 0o700))
	for name, text := range map[string]string{
		"processes/p.yaml": "process: p\ntasks: {a: {users: [ann]}}", "history.yaml": "retention: {purge: {ended: {instances: all, after: 1d}}}",
	} {
		testenv.Must(t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600))
	}
	p, problems := project.Load(dir)
	testenv.Must(t, problems.Err())
	var later atomic.Int64
	r := newRegistry(t, Options{Archive: archive, Rest: time.Millisecond, Engine: assembly.Options{
		Options: engine.Options{Clock: func() time.Time { return time.Now().Add(time.Duration(later.Load())) }},
	}})
	acme, visit := create(t, r, "acme")
	testenv.Must(t, visit.Engine.Upload(t.Context(), p, "", ""))
	_, err := visit.Engine.Apply(t.Context(), []workflow.Event{
		{ID: "1", Type: workflow.ProcessStarted, Instance: "x", Process: "p"}, {ID: "2", Type: workflow.ProcessCompleted, Instance: "x"},
	})
	testenv.Must(t, err)
	visit.Leave()
	testenv.Eventually(t, func() error {
		if r.Running() > 0 {
			return errors.New("the engine is open")
		}
		return nil
	})
	later.Store(int64(48 * time.Hour))
	testenv.Must(t, r.purgeAll())
	if files, _ := filepath.Glob(filepath.Join(archive, "tenants", "acme."+acme.ID, "*.jsonl.gz")); len(files) != 1 {
		t.Errorf("the archive has %v", files)
	}
}

func TestDeletionThatWasCutShortIsFinished(t *testing.T) {
	r := newRegistry(t, Options{})
	acme, visit := create(t, r, "acme")
	testenv.Must(t, visit.Engine.DeleteSubject(t.Context(), "ann"))
	testenv.Must(t, r.records.EditDirectory(t.Context(), func(engine.Directory) ([]store.Subject, error) {
		deleted, err := acme.record(deletedKind, acme.ID)
		return []store.Subject{deleted, {ID: recordID(tenantKind, "acme"), Deleted: true}}, err
	}))
	_, next := create(t, r, "acme")
	testenv.Must(t, next.Engine.DeleteSubject(t.Context(), "ann"))
	if _, err := visit.Keyring(Caller{Scopes: token.Operator}).Create(t.Context(), "late", token.Admin); !errors.Is(err, access.NotFound) {
		t.Errorf("a request to the old tenant makes a token: %v", err)
	}
	testenv.Must(t, r.eraseLeftovers())
	left, err := r.store.Tenant(acme.ID).All(t.Context(), store.Subjects, 9)
	_, bytes, getErr := r.Get(t.Context(), "acme")
	testenv.Must(t, errors.Join(err, getErr))
	if left != nil || bytes == 0 {
		t.Errorf("the old tenant has %d changes, and the new one %d bytes", len(left), bytes)
	}
}

// The routes' scopes refuse most of these first. The policy must not rely on that.
func TestOwnPolicy(t *testing.T) {
	r := newRegistry(t, Options{})
	for _, home := range []string{"", "acme"} {
		for scopes := range token.Every + 1 {
			by, operator := Caller{Tenant: home, Scopes: scopes}, home == "" && scopes&token.Operator != 0
			expect := func(what string, want bool, err error) {
				if (err == nil) != want || err != nil && !errors.Is(err, access.Forbidden) {
					t.Errorf("%+v, %s: %v", by, what, err)
				}
			}
			expect("a tenant", operator, r.Permit(t.Context(), by, "delete"))
			for _, target := range []string{"", "acme", "globex"} {
				k := Keyring{registry: r, by: by, tenant: target}
				expect(fmt.Sprintf("a token of %q", target), operator || home == target && scopes&token.Admin != 0, k.permit(t.Context(), "create", token.Admin))
				expect(fmt.Sprintf("an operator of %q", target), operator && target == "", k.permit(t.Context(), "create", token.Operator))
			}
		}
	}
}
