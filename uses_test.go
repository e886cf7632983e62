package forecheck_test

import (
	"context"
	"fmt"
	"os"
	"path/filepath"

	"github.com/forecheck/forecheck"
	"github.com/forecheck/forecheck/access"
)

// Ann may play two films at a time, for as long as she is a subscriber.
func ExampleEngine_Use() {
	ctx := context.Background()
	dir, err := os.MkdirTemp("", "example-")
	exitOn(err)
	defer os.RemoveAll(dir)
	engine, err := forecheck.Open(ctx, "examples/usage", forecheck.Options{Store: filepath.Join(dir, "store.db")})
	exitOn(err)
	defer engine.Close()
	play := access.Request{Subject: access.Subject{ID: "ann"}, Action: access.Action{Name: "play"}, Resource: access.Resource{Type: "film", ID: "7"}}

	first, done, err := engine.Use(ctx, play)
	exitOn(err)
	defer done()
	_, stopSecond, err := engine.Use(ctx, play)
	exitOn(err)
	_, _, err = engine.Use(ctx, play)
	fmt.Println("third:", err)

	stopSecond()
	_, done, err = engine.Use(ctx, play)
	defer done()
	fmt.Println("third:", err)

	exitOn(engine.PutSubject(ctx, play.Subject))
	<-first.Done()
	fmt.Println("first:", context.Cause(first))
	// Output:
	// third: denied: two films are playing already
	// third: <nil>
	// first: denied: ann owns no task that uses this object for this action, and no rule allows it
}
