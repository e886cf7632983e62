package pep_test

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/engine/assembly"
	"github.com/forecheck/forecheck/internal/testing/testenv"
	"github.com/forecheck/forecheck/internal/usage/control"
	"github.com/forecheck/forecheck/pep"
)

var playFilm = access.Request{Subject: access.Subject{ID: "ann"}, Action: access.Action{Name: "play"}, Resource: access.Resource{Type: "film", ID: "7"}}

func connectTo(t *testing.T, options pep.Options) *pep.Client {
	options.Log = quiet
	client, err := pep.Connect(t.Context(), options)
	testenv.Must(t, err)
	t.Cleanup(func() { testenv.Must(t, client.Close()) })
	return client
}

func startFilm(t *testing.T, client *pep.Client) context.Context {
	t.Helper()
	ctx, done, err := client.Use(t.Context(), playFilm)
	testenv.Must(t, err)
	t.Cleanup(done)
	return ctx
}

func awaitUses(t *testing.T, e *assembly.Assembly, want int) (uses []control.Summary) {
	t.Helper()
	testenv.Eventually(t, func() (err error) {
		if uses, err = e.Uses.List(t.Context(), "", ""); err == nil && len(uses) != want {
			err = fmt.Errorf("%d uses are under way, not %d", len(uses), want)
		}
		return err
	})
	return uses
}

func TestACallerThatIsCutOffStopsBeforeItsPlaceIsGivenAway(t *testing.T) {
	t.Parallel()
	e, s := serveFilms(t, assembly.Options{Options: engine.Options{Lease: 300 * time.Millisecond}})
	link := testenv.NewLink(t, s.Listener.Addr().String())
	near := connectTo(t, pep.Options{URLs: []string{s.URL}, HTTPClient: &http.Client{Timeout: 2 * time.Second}})
	far := connectTo(t, pep.Options{URLs: []string{"http://" + link.Addr}})
	kept, lost := startFilm(t, near), startFilm(t, far)
	link.Cut(true)
	defer link.Cut(false)
	testenv.Eventually(t, func() error {
		_, done, err := near.Use(t.Context(), playFilm)
		done()
		if err == nil && !strings.Contains(fmt.Sprint(context.Cause(lost)), "silent") {
			t.Errorf("the place was given away while its holder had the cause %v", context.Cause(lost))
		}
		return err
	})
	time.Sleep(e.Uses.Term() / 4)
	awaitUses(t, e, 1)
	if kept.Err() != nil {
		t.Errorf("a use that was renewed has ended: %v", context.Cause(kept))
	}
}

func TestUsesAndWatchesEndWithTheirCause(t *testing.T) {
	e, s := serveFilms(t, assembly.Options{Options: engine.Options{Lease: 20 * time.Second}}) // so that nothing lapses
	client := connectTo(t, pep.Options{URLs: []string{"http://127.0.0.1:" + testenv.FreePort(t), s.URL}})
	revoked := startFilm(t, client)
	testenv.Must(t, e.Uses.Revoke(t.Context(), awaitUses(t, e, 1)[0].ID, access.Reason{Code: "revoked"}))
	<-revoked.Done()
	if denied, is := errors.AsType[*pep.DeniedError](context.Cause(revoked)); !is || denied.Reasons[0].Code != "revoked" {
		t.Errorf("the cause is %v", context.Cause(revoked))
	}
	awaitUses(t, e, 0)

	watched, done, err := client.Watch(t.Context(), playFilm)
	testenv.Must(t, err)
	defer done()
	playing, _ := startFilm(t, client), startFilm(t, client)
	<-watched.Done()
	if context.Cause(watched).Error() != "denied: two films are playing already" {
		t.Errorf("the cause is %v", context.Cause(watched))
	}
	if ctx, _, err := client.Use(t.Context(), access.Request{}); !errors.Is(err, access.Invalid) || ctx.Err() == nil {
		t.Errorf("an empty request gives %v, and a context with %v", err, ctx.Err())
	}
	testenv.Must(t, client.Close())
	<-playing.Done()
	if !errors.Is(context.Cause(playing), pep.ErrClosed) {
		t.Errorf("the cause is %v", context.Cause(playing))
	}
	awaitUses(t, e, 0)
}

func TestAClientsMemoryCountsUses(t *testing.T) {
	redis := testenv.StartRedis(t).URL
	_, s := serveFilms(t, assembly.Options{Options: engine.Options{Redis: redis}})
	client := connectTo(t, pep.Options{URLs: []string{s.URL}, Redis: redis})
	startFilm(t, client)
	testenv.Eventually(t, func() error {
		_, done, err := client.Use(t.Context(), playFilm)
		testenv.Must(t, err)
		before := client.Stats().Memory
		expect(t, client, playFilm, false)
		done()
		expect(t, client, playFilm, true)
		if client.Stats().Memory == before {
			return errors.New("no check was answered from memory")
		}
		return nil
	})
}
