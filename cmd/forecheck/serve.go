package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/redis/go-redis/v9/logging"
	"go.opentelemetry.io/contrib/instrumentation/net/http/otelhttp"
	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracehttp"
	"go.opentelemetry.io/otel/propagation"
	"go.opentelemetry.io/otel/sdk/resource"
	"go.opentelemetry.io/otel/sdk/trace"

	"github.com/forecheck/forecheck/internal/audit/decisionlog"
	"github.com/forecheck/forecheck/internal/console"
	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/engine/assembly"
	"github.com/forecheck/forecheck/internal/outside"
	"github.com/forecheck/forecheck/internal/project/bundle"
	"github.com/forecheck/forecheck/internal/project/watch"
	"github.com/forecheck/forecheck/internal/server"
	"github.com/forecheck/forecheck/internal/server/tenant"
	"github.com/forecheck/forecheck/internal/server/token"
	"github.com/forecheck/forecheck/internal/speculate"
	"github.com/forecheck/forecheck/internal/speculate/warm"
	"github.com/forecheck/forecheck/internal/store"
)

type serveCommand struct {
	Dir  string `arg:"" optional:"" help:"The project folder. With --demo it defaults to the purchasing example."`
	Demo bool   `help:"Play made-up traffic on a copy of the project, whose store is thrown away."`
	tokenFlag
	Listen     string        `default:"127.0.0.1:8484" placeholder:"ADDR" env:"FORECHECK_LISTEN" help:"The address to listen on (${default}). Any but loopback needs tokens."`
	PublicURL  string        `name:"public-url" placeholder:"URL" env:"FORECHECK_PUBLIC_URL" help:"Where callers reach this service, for AuthZEN discovery (the address that they ask)."`
	Store      string        `placeholder:"FILE|URL" env:"FORECHECK_STORE" help:"A SQLite file or a postgres:// URL (DIR/.forecheck/store.db)."`
	Redis      string        `placeholder:"URL" env:"FORECHECK_REDIS" help:"The Redis that carries entries and revocations to applications and other servers."`
	Lease      time.Duration `default:"2s" env:"FORECHECK_LEASE" help:"How long a dead application or server can delay changes."`
	TLSCert    string        `name:"tls-cert" and:"tls" placeholder:"FILE" env:"FORECHECK_TLS_CERT" help:"Serve HTTPS with this PEM certificate chain."`
	TLSKey     string        `name:"tls-key" and:"tls" placeholder:"FILE" env:"FORECHECK_TLS_KEY" help:"The certificate's PEM key."`
	Archive    string        `placeholder:"DIR" env:"FORECHECK_ARCHIVE" help:"The folder for what retention purges (DIR/.forecheck/archive)."`
	MaxEntries int           `placeholder:"N" env:"FORECHECK_MAX_ENTRIES" help:"The most entries to keep in memory (4000000)."`
	TenantRest time.Duration `default:"5m" env:"FORECHECK_TENANT_REST" help:"How long a tenant's engine stays open after its last request."`

	Speculate bool    `group:"Speculation" env:"FORECHECK_SPECULATE" help:"Learn what people ask next outside any process, and work it out ahead."`
	Model     string  `group:"Speculation" placeholder:"FILE" help:"Start from a model that learn has saved."`
	Top       int     `group:"Speculation" default:"3" help:"How many guesses to work out for each request."`
	Threshold float64 `group:"Speculation" default:"0.05" help:"The least chance that a guess must have."`
	Budget    int     `group:"Speculation" default:"500" help:"How many guesses to work out in a second."`
	Record    string  `group:"Speculation" placeholder:"FILE" help:"Append the requests to an access log, for learn."`

	OutsideAllow []string `group:"Outside services" placeholder:"HOST:PORT" env:"FORECHECK_OUTSIDE_ALLOW" help:"The addresses at which services may be called, such as 10.1.2.3:8443, 10.1.0.0/16:* or trust.example.com:443 (none)."`

	decisionFlags
}

func (c *serveCommand) Run(ctx context.Context) (err error) {
	log := slog.New(slog.NewTextHandler(os.Stderr, nil))
	logging.Disable() // the Redis client would log every failed dial
	publicURL, err := server.ParsePublicURL(c.PublicURL)
	if err != nil {
		return err
	}
	outside, err := outside.Allow(c.OutsideAllow)
	if err != nil {
		return fmt.Errorf("--outside-allow: %w", err)
	}
	decisions, err := c.decisions()
	if err != nil {
		return err
	}
	name := cmp.Or(c.Dir, "the purchasing example")
	if c.Demo {
		if c.Dir, err = c.copyForDemo(); err != nil {
			return err
		}
		defer func() { err = errors.Join(err, os.RemoveAll(c.Dir)) }()
	} else if c.Dir == "" {
		return errors.New("give a project folder, or --demo")
	}
	files := watch.Take(c.Dir)
	p, problems := bundle.Load(c.Dir)
	if problems.Err() != nil {
		return problems
	}
	for _, warning := range problems {
		fmt.Fprintln(os.Stderr, warning)
	}
	tokens, err := token.Keep(ctx, c.pathIn(c.Dir), c.Tokens != "", log)
	if err != nil {
		return err
	}
	listener, url, err := server.Listen(ctx, c.Listen, c.TLSCert, c.TLSKey, tokens, log)
	if err != nil {
		return err
	}
	s, err := store.Open(ctx, cmp.Or(c.Store, filepath.Join(c.Dir, store.DefaultPath)))
	if err != nil {
		return err
	}
	s.LogTo(log)
	archive := cmp.Or(c.Archive, filepath.Join(c.Dir, store.DefaultArchive))
	options := assembly.Options{
		Options:   engine.Options{MaxEntries: c.MaxEntries, Log: log, Redis: c.Redis, Lease: c.Lease},
		Outside:   outside,
		Decisions: decisions,
		Archive:   store.ArchiveIn(archive),
	}
	e, err := assembly.Open(ctx, p, s, options)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, e.Close()) }()
	tenants, err := tenant.Open(ctx, s, tenant.Options{Engine: options, Archive: archive, Rest: c.TenantRest, Tokens: tokens})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, tenants.Close()) }()
	reloads := &watch.Reloads{}
	go watch.Run(ctx, c.Dir, files, func(unchanged func() bool) bool { return c.reload(ctx, e, reloads, unchanged) })
	speculator, err := c.speculation(ctx, e, log)
	if err != nil {
		return err
	}
	api := server.New(e, server.Options{Log: log, Tokens: tokens, Tenants: tenants, Speculation: speculator, PublicURL: publicURL, Reloads: reloads})
	handler, flush, err := withTraces(ctx, console.Beside(api), log)
	if err != nil {
		return err
	}
	defer flush()
	if c.Demo {
		if err := playDemo(ctx, url, p, log); err != nil {
			return err
		}
	}
	fmt.Printf("Forecheck is serving %s on %s\nIts console is at %[2]s/console\n", name, url)
	return server.Serve(ctx, listener, handler, log)
}

// speculation returns nil if it is off.
func (c *serveCommand) speculation(ctx context.Context, e *assembly.Assembly, log *slog.Logger) (_ *speculate.Runner, err error) {
	if !c.Speculate {
		if c.Model != "" || c.Record != "" {
			err = errors.New("--model and --record need --speculate")
		}
		return nil, err
	}
	options := speculate.Options{Model: c.Model, Top: c.Top, Threshold: c.Threshold, Budget: c.Budget}
	if c.Record != "" {
		if options.Record, err = speculate.RecordIn(c.Record, log); err != nil {
			return nil, err
		}
	}
	speculator, err := speculate.NewRunner(options, warm.Cache{Engine: e.Engine})
	if err == nil {
		go speculator.Run(ctx)
	}
	return speculator, err
}

// reload deploys the edited project, and returns false if that should be tried again.
func (c *serveCommand) reload(ctx context.Context, e *assembly.Assembly, reloads *watch.Reloads, unchanged func() bool) bool {
	log := e.Options.Log
	p, problems := bundle.Load(c.Dir)
	if !unchanged() {
		return false
	}
	for _, problem := range problems {
		fmt.Fprintln(os.Stderr, problem)
	}
	if problems.Err() != nil {
		reloads.Refused.Add(1)
		reloads.Pending.Store(true)
		log.Error("the edited project is refused, and the old one keeps serving", "version", e.Deployment().Project.Version())
		return true
	}
	err := e.Deploy(ctx, p)
	reloads.Pending.Store(err != nil)
	if err != nil {
		log.Error("the edited project could not be deployed yet", "error", err)
		return false
	}
	log.Info("the edited project is in effect", "version", e.Deployment().Project.Version())
	return true
}

type decisionFlags struct {
	DecisionLog       string        `group:"Decision log" default:"all" enum:"all,denies,off" placeholder:"LEVEL" env:"FORECHECK_DECISION_LOG" help:"Which decisions to log: all, denies or off (${default}). Off also ends the transparency report."`
	DecisionLogAge    time.Duration `group:"Decision log" default:"720h" env:"FORECHECK_DECISION_LOG_AGE" help:"How long to keep a record; 0 is for ever."`
	DecisionLogCount  int           `group:"Decision log" default:"500000" env:"FORECHECK_DECISION_LOG_COUNT" help:"How many records to keep of each outcome and each kind of finding; 0 is all."`
	DecisionLogBudget float64       `group:"Decision log" default:"0.05" env:"FORECHECK_DECISION_LOG_BUDGET" help:"The share of the time that writing records may take. Past it they are dropped and counted."`
	Mask              []string      `group:"Decision log" placeholder:"NAME|PATH" env:"FORECHECK_MASK" help:"More properties to keep out of the log, such as ssn or context.card.*."`
	NoDefaultMasks    bool          `group:"Decision log" env:"FORECHECK_NO_DEFAULT_MASKS" help:"Log properties named like passwords, tokens and keys too."`
}

func (f *decisionFlags) decisions() (options decisionlog.Options, err error) {
	switch {
	case f.DecisionLogAge < 0 || f.DecisionLogCount < 0:
		return options, errors.New("--decision-log-age and --decision-log-count must not be negative")
	case !(f.DecisionLogBudget >= 0.001 && f.DecisionLogBudget <= 1):
		return options, errors.New("--decision-log-budget must be from 0.001 to 1")
	}
	options = decisionlog.Options{
		Level:  map[string]decisionlog.Level{"all": decisionlog.All, "denies": decisionlog.Denies}[f.DecisionLog],
		MaxAge: f.DecisionLogAge, MaxCount: f.DecisionLogCount, Budget: f.DecisionLogBudget,
	}
	masks := f.Mask
	if !f.NoDefaultMasks {
		masks = slices.Concat(decisionlog.DefaultMasks, masks)
	}
	if options.Masks, err = decisionlog.ParseMasks(masks); err != nil {
		return options, fmt.Errorf("--mask: %w", err)
	}
	return options, nil
}

// withTraces wraps a handler if the standard OTEL_ variables name a collector, and costs nothing otherwise. Flush
// sends the spans that are left.
func withTraces(ctx context.Context, h http.Handler, log *slog.Logger) (_ http.Handler, flush func(), _ error) {
	if os.Getenv("OTEL_EXPORTER_OTLP_ENDPOINT") == "" && os.Getenv("OTEL_EXPORTER_OTLP_TRACES_ENDPOINT") == "" {
		return h, func() {}, nil
	}
	exporter, err := otlptracehttp.New(ctx)
	if err != nil {
		return nil, nil, fmt.Errorf("setting up traces: %w", err)
	}
	service, err := resource.New(ctx, resource.WithAttributes(attribute.String("service.name", "forecheck")), resource.WithFromEnv())
	if err != nil {
		return nil, nil, fmt.Errorf("setting up traces: %w", err)
	}
	otel.SetErrorHandler(otel.ErrorHandlerFunc(func(err error) { log.Warn("sending traces failed", "error", err) }))
	provider := trace.NewTracerProvider(trace.WithBatcher(exporter), trace.WithResource(service))
	flush = func() {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 5*time.Second)
		defer cancel()
		if err := provider.Shutdown(ctx); err != nil {
			otel.Handle(err)
		}
	}
	return otelhttp.NewHandler(h, "forecheck", otelhttp.WithTracerProvider(provider), otelhttp.WithPropagators(propagation.TraceContext{})), flush, nil
}
