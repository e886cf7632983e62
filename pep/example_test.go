package pep_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"net/http"
	"os"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/pep"
)

func ExampleConnect() {
	ctx := context.Background()
	client, err := pep.Connect(ctx, pep.Options{
		URLs: []string{"http://127.0.0.1:8484"}, Token: os.Getenv("FORECHECK_TOKEN"),
		Redis: "redis://127.0.0.1:6379", Follow: []string{"purchase"},
	})
	if err != nil {
		log.Fatal(err)
	}
	defer client.Close()

	err = pep.Require(client.Check(ctx, access.Request{
		Subject:  access.Subject{ID: "eva"},
		Action:   access.Action{Name: "release", Properties: access.Properties{"amount": 900}},
		Resource: access.Resource{Type: "order", ID: "4711"},
	}))
	if denied, ok := errors.AsType[*pep.DeniedError](err); ok {
		fmt.Println("no:", denied.Reasons[0].Message)
	} else if err != nil {
		fmt.Println("try again later:", err)
	}
}

func ExampleGuard() {
	var client pep.Authorizer // from pep.Connect or forecheck.Open
	var signedIn func(*http.Request) string
	var showOrder http.Handler

	http.Handle("GET /orders/{id}", pep.Guard(client, func(r *http.Request) (access.Request, error) {
		return access.Request{
			Subject:  access.Subject{ID: signedIn(r)},
			Action:   access.Action{Name: "read"},
			Resource: access.Resource{Type: "order", ID: r.PathValue("id")},
		}, nil
	}, showOrder))
}

func ExampleRequire() {
	fmt.Println(pep.Require(access.Decision{Permit: true}, nil))
	fmt.Println(pep.Require(access.Deny(access.Reason{Code: "hours", Message: "it is Sunday"}), nil))
	// Output:
	// <nil>
	// denied: it is Sunday
}
