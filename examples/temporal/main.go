// Command temporal runs one purchase through a real Temporal server, with Forecheck deciding who may do what and
// the orders service behind it. It starts all of these itself, and tells the story as it goes.
package main

import (
	"context"
	"crypto/ecdh"
	"crypto/ed25519"
	"crypto/rand"
	"fmt"
	"io"
	"log/slog"
	"net/http/httptest"
	"os"
	"path/filepath"
	"time"

	"github.com/golang-jwt/jwt/v5"
	"go.temporal.io/sdk/client"
	"go.temporal.io/sdk/log"
	"go.temporal.io/sdk/worker"

	"github.com/forecheck/forecheck"
	"github.com/forecheck/forecheck/examples/orders"
	"github.com/forecheck/forecheck/internal/testing/testenv"
	"github.com/forecheck/forecheck/workflow/temporal"
)

const queue = "purchasing"

func main() {
	program := &testenv.Standalone{}
	defer program.End()
	fmt.Println("Starting Temporal. The first time, building it takes several minutes.")
	setUp(program, os.Stdout).tell()
}

func setUp(t testenv.T, out io.Writer) *story {
	ctx, server := context.Background(), testenv.StartTemporal(t)

	// Forecheck is embedded here. With a service, pep.Connect takes the place of this.
	engine, err := forecheck.Open(ctx, filepath.Join(testenv.Root(t), "examples", "purchasing"), forecheck.Options{
		Store: filepath.Join(testenv.TempDir(t), "store.db"),
		Clock: func() time.Time { return time.Date(2026, time.March, 2, 9, 0, 0, 0, time.UTC) }, // payments have office hours
	})
	testenv.Must(t, err)
	t.Cleanup(func() { _ = engine.Close() })
	s := &story{t: t, out: out, checks: &counting{Engine: engine}}

	// One key is the login service's, which signs tokens. With the other, clients seal them for the workers.
	loginKey, signingKey, err := ed25519.GenerateKey(nil)
	testenv.Must(t, err)
	workerKey, err := ecdh.X25519().GenerateKey(rand.Reader)
	testenv.Must(t, err)
	s.logIn = func(person string) string {
		token, err := jwt.NewWithClaims(jwt.SigningMethodEdDSA, jwt.RegisteredClaims{
			Subject: person, Issuer: "login", Audience: []string{queue}, ExpiresAt: jwt.NewNumericDate(time.Now().Add(time.Hour)),
		}).SignedString(signingKey)
		testenv.Must(t, err)
		return token
	}

	s.temporal, err = temporal.Dial(ctx, client.Options{
		HostPort: server.Addr, Namespace: server.Namespace, Logger: log.NewStructuredLogger(slog.New(slog.DiscardHandler)),
	}, workerKey.PublicKey())
	testenv.Must(t, err)
	t.Cleanup(s.temporal.Close)
	w := worker.New(s.temporal.Client, queue, worker.Options{Plugins: []worker.Plugin{temporal.Plugin(temporal.Options{
		Processes: map[string]string{"Purchase": "purchase"},
		Forecheck: engine, Client: s.temporal, Keys: []*ecdh.PrivateKey{workerKey},
		Verify: temporal.JWT("login", queue, func(*jwt.Token) (any, error) { return loginKey, nil }),
	})}})
	w.RegisterWorkflow(Purchase)
	testenv.Must(t, w.Start())
	t.Cleanup(w.Stop)

	s.orders = httptest.NewServer(orders.Handler(s.checks))
	t.Cleanup(s.orders.Close)
	return s
}
