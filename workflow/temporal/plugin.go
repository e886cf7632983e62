// Package temporal gives Temporal workflows human tasks, and has Forecheck decide who may do them.
//
// A worker with the [Plugin] reports its workflows as instances. In a workflow, [Do] opens a task and waits for it.
// People claim and complete tasks through a [Client].
package temporal

import (
	"cmp"
	"context"
	"crypto/ecdh"
	"errors"
	"log/slog"
	"sync"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"
	"go.temporal.io/sdk/activity"
	"go.temporal.io/sdk/interceptor"
	sdk "go.temporal.io/sdk/temporal"
	"go.temporal.io/sdk/worker"
	"go.temporal.io/sdk/workflow"

	"github.com/forecheck/forecheck/access"
	facts "github.com/forecheck/forecheck/workflow"
)

// A Service is a pep.Client whose token has the scope report, or an embedded forecheck.Engine.
type Service interface {
	Apply(ctx context.Context, events ...facts.Event) (facts.Receipt, error)
	Perform(ctx context.Context, id string, r access.Request) (access.Decision, error)
	Events(ctx context.Context, instance string) ([]facts.Record, error)
	Running(ctx context.Context, process, after string) ([]facts.Summary, error)
}

// Options set up a worker. A replayer needs only Processes.
type Options struct {
	// Processes has the name of the process for each type of workflow that has a definition.
	Processes map[string]string
	Forecheck Service
	// Client lets the worker find workflows that were terminated, and signal those that were reset.
	Client *Client
	// Keys open the tokens that clients have sealed. There is more than one only while they are being changed.
	Keys   []*ecdh.PrivateKey
	Verify Verifier
	// RequireStarter fails a workflow that was started neither by [Client.Start] nor by another workflow.
	RequireStarter bool
	// Reconcile is how often to look for workflows that were terminated or timed out. It defaults to a minute.
	// The workers of a task queue take turns. If it is negative, this worker leaves that to others.
	Reconcile time.Duration
	// Log replaces [slog.Default].
	Log *slog.Logger
}

// These names are in workflow histories, so they never change.
const (
	pluginName       = "forecheck"
	endChange        = "forecheck.end"
	lockName         = "forecheck.reconcile"
	updateName       = "forecheck.act"
	signalName       = "forecheck.sync"
	memoName         = "forecheck.tasks"
	syncActivity     = "forecheck.sync"
	performActivity  = "forecheck.perform"
	credentialHeader = "forecheck-credential"
	parentHeader     = "forecheck-parent"
)

type plugin struct {
	interceptor.WorkerInterceptorBase
	Options
	jobs chan job
	// signalled has the runs that came from a reset, and whose signal is queued or sent.
	signalled  *lru.Cache[workflow.Execution, struct{}]
	earlyCalls *earlyCalls
}

// Plugin returns the plugin for worker.Options and worker.WorkflowReplayerOptions. The worker must run
// activities too.
func Plugin(options Options) worker.Plugin {
	options.Reconcile, options.Log = cmp.Or(options.Reconcile, time.Minute), cmp.Or(options.Log, slog.Default())
	p := &plugin{Options: options, jobs: make(chan job, 10_000), earlyCalls: newEarlyCalls()}
	p.signalled, _ = lru.New[workflow.Execution, struct{}](10_000) // the size is positive
	var taskQueues, stops sync.Map                                 // by the worker's key
	made, _ := sdk.NewSimplePlugin(sdk.SimplePluginOptions{        // it fails only without a name
		Name: pluginName, WorkerInterceptors: []interceptor.WorkerInterceptor{p},
		ConfigureWorker: func(_ context.Context, o worker.PluginConfigureWorkerOptions) error {
			taskQueues.Store(o.WorkerInstanceKey, o.TaskQueue)
			return nil
		},
		RunContextBefore: func(ctx context.Context, run sdk.SimplePluginRunContextBeforeOptions) error {
			if run.WorkflowReplayer {
				return nil
			}
			if p.Forecheck == nil || p.Client == nil || p.Verify == nil || len(p.Keys) == 0 {
				return errors.New("the Forecheck plugin needs the options Forecheck, Client, Keys and Verify")
			}
			run.Registry.RegisterActivityWithOptions(p.sync, activity.RegisterOptions{Name: syncActivity})
			run.Registry.RegisterActivityWithOptions(p.perform, activity.RegisterOptions{Name: performActivity})
			ctx, stop := context.WithCancel(context.WithoutCancel(ctx))
			stops.Store(run.InstanceKey, stop)
			taskQueue, _ := taskQueues.Load(run.InstanceKey)
			go p.doJobs(ctx)
			go p.keepReconciling(ctx, taskQueue.(string))
			return nil
		},
		RunContextAfter: func(_ context.Context, run sdk.SimplePluginRunContextAfterOptions) {
			if stop, started := stops.LoadAndDelete(run.InstanceKey); started {
				stop.(context.CancelFunc)()
			}
		},
	})
	return made
}
