package faults

import (
	"context"
	"syscall"
	"testing"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/testing/testenv"
	"github.com/forecheck/forecheck/pep"
)

func TestAUseOutlivesItsServerOnlyUntilItsCallerHasStopped(t *testing.T) {
	program := testenv.Build(t, "cmd/forecheck")
	play := access.Request{Subject: access.Subject{ID: "ann"}, Action: access.Action{Name: "play"}, Resource: access.Resource{Type: "film", ID: "7"}}
	for _, signal := range []syscall.Signal{syscall.SIGKILL, syscall.SIGSTOP} {
		t.Run(signal.String(), func(t *testing.T) {
			t.Parallel()
			flags := []string{"--store", testenv.Database(t), "--redis", testenv.StartRedis(t).URL, "--lease", leaseLength.String()}
			var servers []*testenv.Server
			var clients []*pep.Client
			var playing []context.Context
			for range 2 {
				s := testenv.StartServer(t, program, "../../../examples/usage", flags...)
				client, err := pep.Connect(t.Context(), pep.Options{URLs: []string{s.URL}, Timeout: timeout})
				testenv.Must(t, err)
				t.Cleanup(func() { testenv.Must(t, client.Close()) })
				servers, clients = append(servers, s), append(clients, client)
			}
			for _, client := range clients {
				ctx, _, err := client.Use(t.Context(), play)
				testenv.Must(t, err)
				playing = append(playing, ctx)
			}
			servers[0].Signal(signal)
			testenv.Eventually(t, func() error {
				_, done, err := clients[1].Use(t.Context(), play)
				done()
				if err == nil && playing[0].Err() == nil && playing[1].Err() == nil {
					t.Error("a third use was permitted while two went on")
				}
				return err
			})
			testenv.Eventually(t, func() error { return pep.Require(clients[1].Check(t.Context(), play)) })
			if playing[0].Err() == nil {
				t.Error("the use of a server that is gone goes on")
			}
		})
	}
}
