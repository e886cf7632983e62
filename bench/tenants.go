package main

import (
	"bytes"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/engine/assembly"
	"github.com/forecheck/forecheck/internal/server"
	"github.com/forecheck/forecheck/internal/server/tenant"
	"github.com/forecheck/forecheck/internal/server/token"
	"github.com/forecheck/forecheck/internal/testing/testenv"
	"github.com/forecheck/forecheck/pep"
)

// A tenancy is a server with tenants, each of which has the project, 250 clerks and a token. No engine is closed.
type tenancy struct {
	*run
	url, redis string
	tenants    *tenant.Registry
	home       *world
	secrets    []string
}

func (r *run) tenancy(redis string) *tenancy {
	path, options := filepath.Join(testenv.TempDir(r), "tokens.yaml"), assembly.Options{Options: engine.Options{Redis: redis, Log: quiet}, Decisions: logged}
	must(token.Create(path, token.Token{Name: "operator", Scopes: token.Operator}))
	tokens := must(token.Keep(ctx, path, true, quiet))
	s, _ := r.durable()
	w := r.worldWith(r.project(), s, options)
	tenants := must(tenant.Open(ctx, s, tenant.Options{Engine: options, Rest: time.Hour}))
	r.Cleanup(func() { r.must(tenants.Close()) })
	service := httptest.NewServer(server.New(w.Assembly, server.Options{Log: quiet, Tokens: tokens, Tenants: tenants}))
	r.Cleanup(service.Close)
	return &tenancy{run: r, url: service.URL, redis: redis, tenants: tenants, home: w}
}

func (b *tenancy) urlOf(i int) string { return fmt.Sprintf("%s/t/t%d", b.url, i) }

// add creates a tenant with some instances.
func (b *tenancy) add(instances int) {
	name := fmt.Sprint("t", len(b.secrets))
	must(b.tenants.Create(ctx, name, tenant.Change{RequestsPerSecond: new(1_000_000)}))
	visit := must(b.tenants.Visit(ctx, name, tenant.Caller{}, tenant.Traffic))
	defer visit.Leave()
	b.must(visit.Engine.Upload(ctx, b.home.Deployment().Project, "", ""))
	(&world{run: b.run, Assembly: visit.Engine}).fill(0, instances, awaitingApproval)
	secret := must(visit.Keyring(tenant.Caller{Scopes: token.Operator}).Create(ctx, "app", token.Check))
	b.secrets = append(b.secrets, secret)
}

// hitting asks each tenant in turn about each of its instances, over HTTP.
func (b *tenancy) hitting(instances int) func(int) {
	order := shuffled(len(b.secrets) * instances)
	bodies := each(shuffled(instances), func(i int) []byte { return marshal(claim(i)) })
	return func(i int) {
		at := order[i%len(order)]
		request := must(http.NewRequest(http.MethodPost, b.urlOf(at/instances)+"/access/v1/evaluation?explain=true", bytes.NewReader(bodies[at%instances])))
		request.Header = http.Header{"Content-Type": {"application/json"}, "Authorization": {"Bearer " + b.secrets[at/instances]}}
		response, err := http.DefaultClient.Do(request)
		b.must(err)
		defer response.Body.Close()
		if answer, _ := io.ReadAll(response.Body); !bytes.Contains(answer, []byte(`"source":"cache"`)) {
			b.Fatal("a check missed: ", string(answer))
		}
	}
}

// changing returns the p99 of a durable event of the default tenant's, while checks go on.
func (b *tenancy) changing(check func(int)) nanos {
	var over atomic.Bool
	var checker sync.WaitGroup
	checker.Go(func() {
		for i := 0; !over.Load(); i++ {
			check(i)
		}
	})
	times := make([]nanos, 600)
	for i := range times {
		time.Sleep(10 * time.Millisecond)
		times[i] = timed(func() { b.home.apply(opening(i, "note")[0]) })
	}
	over.Store(true)
	checker.Wait()
	return quantile(times, 0.99)
}

// following is an application of a new tenant.
func (b *tenancy) following() func(int) {
	b.add(instances)
	last := len(b.secrets) - 1
	client := must(pep.Connect(ctx, pep.Options{URLs: []string{b.urlOf(last)}, Token: b.secrets[last], Redis: b.redis, Follow: []string{"purchase"}, Log: quiet}))
	b.Cleanup(func() { b.must(client.Close()) })
	check := b.fromMemory(client, each(shuffled(instances), claim))
	return func(i int) { check(i % instances) }
}

// tenants spreads the same number of entries over one tenant and over a thousand.
func tenants(r *run) {
	const count, apiece = 1000, 5
	one, many := r.tenancy(testenv.StartRedis(r).URL), r.tenancy(testenv.StartRedis(r).URL)
	one.add(count * apiece)
	before := heap() + stacks()
	for range count {
		many.add(apiece)
	}
	alone, spread := one.hitting(count*apiece), many.hitting(apiece)
	for i := range count * apiece {
		spread(i)
	}
	idle := (heap() + stacks() - before) / count
	times := race(spread, alone)
	within("a hit over HTTP, spread over 1,000 tenants, against one", times[0], times[1], 1.2)
	times = race(many.following(), one.following())
	within("… a `pep` hit of one of 1,000 tenants", times[0], times[1], 1.2)
	within("p99 of a durable event while 1,000 tenants are checked and logged, against one", many.changing(spread), one.changing(alone), 0)
	row("memory for an idle tenant with 250 subjects, before its engine rests", idle.String(), "", "", "< 1 MiB", idle < 1<<20)
}

func stacks() size {
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return size(stats.StackInuse)
}
