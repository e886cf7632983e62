package decisionlog_test

import (
	"context"
	"log/slog"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/audit/decisionlog"
)

// A slowStore takes a millisecond for a transaction, and keeps nothing.
type slowStore struct {
	decisionlog.Store
	writing, overlaps, transactions atomic.Int64
}

func (s *slowStore) AddDecisions(context.Context, []decisionlog.Row) error {
	s.transactions.Add(1)
	if s.writing.Add(1) > 1 {
		s.overlaps.Add(1)
	}
	time.Sleep(time.Millisecond)
	s.writing.Add(-1)
	return nil
}

func (*slowStore) DeleteDecisions(context.Context, decisionlog.Class, decisionlog.Place, int) (int, error) {
	return 0, nil
}

func inLine(t *testing.T, s *slowStore, count int) (logs []rig) {
	options := decisionlog.Options{Level: decisionlog.All, Scheduler: decisionlog.NewScheduler(0)}
	for range count {
		logs = append(logs, rig{decisionlog.New(s, options, time.Now, slog.New(slog.DiscardHandler)), t})
	}
	return logs
}

func TestLogsInALineShareOneBudgetAndAReaderGoesFirst(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := &slowStore{}
		logs := inLine(t, s, 500)
		for _, log := range logs {
			log.Add(record("ann", access.Permitted))
			log.start()
		}
		time.Sleep(2 * time.Second)
		if got := s.transactions.Load(); got < 195 || got > 205 || s.overlaps.Load() > 0 { // the burst, and a twentieth
			t.Errorf("%d transactions, of which %d met another", got, s.overlaps.Load())
		}
		for _, log := range logs {
			if began := time.Now(); log.Counts(decisionlog.Permit).Written == 0 {
				log.Flush(t.Context(), decisionlog.Permit)
				if time.Since(began) > 5*time.Millisecond {
					t.Fatalf("a reader waited for %v", time.Since(began))
				}
			}
		}
	})
}

func TestLogsInALineShareTheirMemoryAndEachKeepsSome(t *testing.T) {
	logs, large := inLine(t, &slowStore{}, 12), record(strings.Repeat("a", 500), access.Permitted)
	flood := func(log rig) int64 {
		for log.Counts(decisionlog.Permit).Dropped == 0 {
			log.Add(large)
		}
		return log.Counts(decisionlog.Permit).Queued
	}
	for _, log := range logs[:10] {
		flood(log)
	}
	if queued := flood(logs[10]); queued < 50 || queued > 128 {
		t.Errorf("a crowded log took %d records", queued)
	}
	for _, log := range logs[:10] {
		log.start()()
	}
	if queued := flood(logs[11]); queued != access.MaxBatch {
		t.Errorf("once the others were written, a log took %d records", queued)
	}
}
