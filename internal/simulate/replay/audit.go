package replay

import (
	"context"
	"crypto/sha256"
	"runtime"
	"slices"
	"sync"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/evaluate/reference"
)

// An auditor decides every check again with the reference, plain OPA. That is most of a replay's work, so it uses all
// cores, and asks once about each distinct input.
type auditor struct {
	opa     *reference.Reference
	checks  chan audited
	workers sync.WaitGroup
	known   *lru.Cache[[sha256.Size]byte, access.Decision]

	mu sync.Mutex
	audit
}

type audited struct {
	answer   access.Decision
	question *reference.Question
}

type audit struct {
	mismatches int
	times      []time.Duration
}

func startAuditor(ctx context.Context, opa *reference.Reference) *auditor {
	a := &auditor{opa: opa, checks: make(chan audited, 256)}
	a.known, _ = lru.New[[sha256.Size]byte, access.Decision](100_000) // fails only on a size below one
	for range runtime.GOMAXPROCS(0) {
		a.workers.Go(func() {
			for check := range a.checks {
				a.compare(ctx, check)
			}
		})
	}
	return a
}

func (a *auditor) compare(ctx context.Context, check audited) {
	input := sha256.Sum256(check.question.Scopes[0]) // a request about a task has one scope
	want, known := a.known.Get(input)
	began := time.Now()
	if !known {
		var err error
		if want, err = a.opa.Decide(ctx, check.question); err != nil {
			want = access.Failed(err)
		}
		a.known.Add(input, want)
	}
	took := time.Since(began)
	a.mu.Lock()
	defer a.mu.Unlock()
	if !known {
		a.times = append(a.times, took)
	}
	if want.Permit != check.answer.Permit || !slices.Equal(want.Reasons(), check.answer.Reasons()) {
		a.mismatches++
	}
}

func (a *auditor) finish() audit {
	close(a.checks)
	a.workers.Wait()
	return a.audit
}
