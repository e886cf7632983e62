package pep_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"net/http/httptest"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/engine/assembly"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/server"
	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/internal/testing/testenv"
	"github.com/forecheck/forecheck/pep"
)

// serveFilms stands in for forecheck serve examples/usage.
func serveFilms(t testenv.T, options assembly.Options) (*assembly.Assembly, *httptest.Server) {
	p, problems := project.Load("../examples/usage")
	testenv.Must(t, problems.Err())
	options.Log = quiet
	e, err := assembly.Open(context.Background(), p, &store.Discard{}, options)
	testenv.Must(t, err)
	s := httptest.NewServer(server.New(e, server.Options{Log: quiet}))
	t.Cleanup(func() {
		testenv.Must(t, e.Close())
		s.Close()
	})
	return e, s
}

func ExampleClient_Use() {
	var cleanups testenv.Standalone
	defer cleanups.End()
	_, service := serveFilms(&cleanups, assembly.Options{})

	ctx := context.Background()
	client, err := pep.Connect(ctx, pep.Options{URLs: []string{service.URL}})
	if err != nil {
		log.Print(err)
		return
	}
	defer client.Close()

	ann := access.Subject{ID: "ann"}
	playing, done, err := client.Use(ctx, access.Request{Subject: ann, Action: access.Action{Name: "play"}, Resource: access.Resource{Type: "film", ID: "7"}})
	defer done()
	fmt.Println("started:", err == nil)

	if err := client.PutSubject(ctx, ann); err != nil { // her subscription ends
		log.Print(err)
		return
	}
	<-playing.Done()
	if denied, ok := errors.AsType[*pep.DeniedError](context.Cause(playing)); ok {
		fmt.Println("stopped:", denied.Reasons[0].Code)
	}
	// Output:
	// started: true
	// stopped: no_grant
}
