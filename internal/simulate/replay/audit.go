package replay

import (
	"runtime"
	"slices"
	"sync"
	"time"

	"github.com/forecheck/forecheck/access"
)

// An auditor evaluates every check again with OPA alone. That is most of a replay's work, so it uses all cores.
type auditor struct {
	checks  chan audited
	workers sync.WaitGroup

	mu sync.Mutex
	audit
}

type audited struct {
	answer   access.Decision
	uncached func() (access.Decision, error)
}

type audit struct {
	mismatches int
	times      []time.Duration
}

func startAuditor() *auditor {
	a := &auditor{checks: make(chan audited, 256)}
	for range runtime.GOMAXPROCS(0) {
		a.workers.Go(a.work)
	}
	return a
}

func (a *auditor) compare(answer access.Decision, uncached func() (access.Decision, error)) {
	a.checks <- audited{answer, uncached}
}

func (a *auditor) work() {
	for check := range a.checks {
		began := time.Now()
		want, err := check.uncached()
		took := time.Since(began)
		if err != nil {
			want = access.Failed(err)
		}
		same := want.Permit == check.answer.Permit && slices.Equal(want.Reasons(), check.answer.Reasons())
		a.mu.Lock()
		if a.times = append(a.times, took); !same {
			a.mismatches++
		}
		a.mu.Unlock()
	}
}

func (a *auditor) finish() audit {
	close(a.checks)
	a.workers.Wait()
	return a.audit
}
