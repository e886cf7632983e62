package main

import (
	"crypto/ecdh"
	"crypto/ed25519"
	"crypto/rand"
	"time"

	"github.com/golang-jwt/jwt/v5"
	"go.temporal.io/sdk/client"
	"go.temporal.io/sdk/log"
	"go.temporal.io/sdk/worker"
	"go.temporal.io/sdk/workflow"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/testing/testenv"
	"github.com/forecheck/forecheck/pep"
	"github.com/forecheck/forecheck/workflow/temporal"
)

var steps = []string{"request", "approve", "receive", "pay"}

func guarded(ctx workflow.Context) error {
	for _, name := range steps {
		if _, err := temporal.Do[struct{}](ctx, temporal.Task{Name: name}); err != nil {
			return err
		}
	}
	return nil
}

// unguarded takes the same updates from anyone.
func unguarded(ctx workflow.Context) error {
	completed := 0
	err := workflow.SetUpdateHandler(ctx, "act", func(_ workflow.Context, action string) error {
		if action == "complete" {
			completed++
		}
		return nil
	})
	if err != nil {
		return err
	}
	return workflow.Await(ctx, func() bool { return completed == len(steps) })
}

// temporalTasks claims and completes each task. Forecheck is behind HTTP, on a durable store.
func temporalTasks(r *run) {
	server := testenv.StartTemporal(r)
	s, _ := r.durable()
	w := r.worldOn(r.project(), s, "")
	service := must(pep.Connect(ctx, pep.Options{URLs: []string{w.serve()}}))
	workerKey := must(ecdh.X25519().GenerateKey(rand.Reader))
	loginKey, signingKey, err := ed25519.GenerateKey(nil)
	r.must(err)
	c := must(temporal.Dial(ctx, client.Options{HostPort: server.Addr, Namespace: server.Namespace, Logger: log.NewStructuredLogger(quiet)}, workerKey.PublicKey()))
	defer c.Close()
	taskWorker := worker.New(c.Client, "bench", worker.Options{Plugins: []worker.Plugin{temporal.Plugin(temporal.Options{
		Processes: map[string]string{"guarded": "purchase"}, Forecheck: service, Client: c, Keys: []*ecdh.PrivateKey{workerKey},
		Verify: temporal.JWT("login", "bench", func(*jwt.Token) (any, error) { return loginKey, nil }),
	})}})
	taskWorker.RegisterWorkflow(guarded)
	taskWorker.RegisterWorkflow(unguarded)
	r.must(taskWorker.Start())
	defer taskWorker.Stop()
	var tokens [2]string
	for i := range tokens {
		tokens[i], err = jwt.NewWithClaims(jwt.SigningMethodEdDSA, jwt.MapClaims{
			"sub": clerk(i), "iss": "login", "aud": "bench", "exp": time.Now().Add(time.Hour).Unix(),
		}).SignedString(signingKey)
		r.must(err)
	}

	play := func(name string, do func(run client.WorkflowRun, step int)) nanos {
		return timed(func() {
			run := must(c.ExecuteWorkflow(ctx, client.StartWorkflowOptions{TaskQueue: "bench"}, name))
			for step := range steps {
				do(run, step)
			}
			r.must(run.Get(ctx, nil))
		}) / nanos(len(steps))
	}
	var with, without []nanos
	for range 60 {
		with = append(with, play("guarded", func(_ client.WorkflowRun, step int) {
			var tasks []access.Resource
			for ; len(tasks) == 0; time.Sleep(time.Duration(1-len(tasks)) * 100 * time.Microsecond) {
				tasks = must(service.Worklist(ctx, access.Subject{ID: clerk(step % 2)}, "claim"))
			}
			act := temporal.Act{Token: tokens[step%2], Task: tasks[0]}
			r.must(c.Claim(ctx, act))
			r.must(c.Complete(ctx, act, nil))
		}))
		without = append(without, play("unguarded", func(run client.WorkflowRun, _ int) {
			for _, action := range []string{"claim", "complete"} {
				update, err := c.UpdateWorkflow(ctx, client.UpdateWorkflowOptions{
					WorkflowID: run.GetID(), UpdateName: "act", Args: []any{action}, WaitForStage: client.WorkflowUpdateStageCompleted,
				})
				r.must(err)
				r.must(update.Get(ctx, nil))
			}
		}))
	}
	within("a Temporal task, found, claimed and completed, against the same workflow without Forecheck", quantile(with, 0.5), quantile(without, 0.5), 1.5)
}
