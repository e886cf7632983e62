// Command serve runs the orders service in front of a Forecheck that serves examples/purchasing.
package main

import (
	"context"
	"errors"
	"flag"
	"log"
	"net/http"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/forecheck/forecheck/examples/orders"
	"github.com/forecheck/forecheck/pep"
)

func main() {
	listen := flag.String("listen", "127.0.0.1:8485", "the address to listen on")
	service := flag.String("forecheck", "http://127.0.0.1:8484", "Forecheck's URL; the token, if it needs one, is in FORECHECK_TOKEN")
	redis := flag.String("redis", "", "the URL of Forecheck's Redis, to answer from memory")
	flag.Parse()
	options := pep.Options{URLs: []string{*service}, Token: os.Getenv("FORECHECK_TOKEN"), Redis: *redis}
	if *redis != "" {
		options.Follow = []string{"purchase"}
	}
	if err := run(*listen, options); !errors.Is(err, http.ErrServerClosed) {
		log.Fatal(err)
	}
}

func run(listen string, options pep.Options) error {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	client, err := pep.Connect(ctx, options)
	if err != nil {
		return err
	}
	defer client.Close() // gives up its lease, so that no change waits for it
	server := &http.Server{Addr: listen, Handler: orders.Handler(client), ReadHeaderTimeout: 10 * time.Second}
	context.AfterFunc(ctx, func() { _ = server.Close() })
	log.Printf("orders is serving on http://%s", listen)
	return server.ListenAndServe()
}
