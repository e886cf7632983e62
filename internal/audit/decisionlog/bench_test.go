package decisionlog_test

import (
	"bytes"
	"log/slog"
	"path/filepath"
	"strconv"
	"testing"
	"time"

	"github.com/forecheck/forecheck/internal/audit/decisionlog"
	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/internal/testing/testenv"
)

func BenchmarkAMillionRows(b *testing.B) {
	b.Run("sqlite", func(b *testing.B) { millionRows(b, open(b, filepath.Join(b.TempDir(), "store.db"))) })
	b.Run("postgres", func(b *testing.B) { millionRows(b, open(b, testenv.Database(b))) })
}

func millionRows(b *testing.B, s *store.SQL) {
	next, body := 0, bytes.Repeat([]byte("1"), 400)
	add := func(n int) {
		rows := make([]decisionlog.Row, n)
		for i := range rows {
			next++
			rows[i] = decisionlog.Row{Class: decisionlog.Decisions[next%4/3], Body: body, Keys: decisionlog.Keys{
				Transaction: decisionlog.NewTransaction(), Subject: "u" + strconv.Itoa(next%997), Action: "claim",
				ResourceType: "task", Resource: "approve", Instance: "po-" + strconv.Itoa(next/10),
			}}
			rows[i].Micros = noon.UnixMicro() + int64(next)*1000
		}
		testenv.Must(b, s.AddDecisions(b.Context(), rows))
	}
	for range 100 {
		add(10_000)
	}
	b.Run("write 128", func(b *testing.B) {
		for b.Loop() {
			add(128)
		}
	})
	log := decisionlog.New(s, decisionlog.Options{}, time.Now, slog.Default())
	for _, query := range []string{
		"", "page=" + strconv.FormatInt(noon.UnixMicro()+5e6, 10) + ".5000", "subject=u7&outcome=deny&action=claim", "instance=po-77&resource=approve",
		"action=unheard-of", "to=2026-03-02T12:00:09Z", "resource=approve&action=unheard-of",
	} {
		q, err := decisionlog.ParseQuery(query, "outcome", decisionlog.Decisions)
		testenv.Must(b, err)
		b.Run("find "+query, func(b *testing.B) {
			for b.Loop() {
				_, err := log.Find(b.Context(), q)
				testenv.Must(b, err)
			}
		})
	}
}
