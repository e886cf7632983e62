// Command temporal runs a real Temporal server that keeps nothing, on a free loopback port, until it is killed.
// It prints the address and the namespace.
//
// It is a module of its own because the server needs an older go.temporal.io/api than the SDK does.
package main

import (
	"fmt"

	"go.temporal.io/server/temporaltest"
)

func main() {
	server := temporaltest.NewServer()
	fmt.Println("serving", server.GetFrontendHostPort(), server.GetDefaultNamespace())
	select {}
}
