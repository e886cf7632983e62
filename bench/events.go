package main

import (
	"database/sql"
	"fmt"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/internal/testing/testenv"
	"github.com/forecheck/forecheck/workflow"
)

func durableEvents(r *run) {
	const batch, perInstance = 100, 4
	s, _ := r.durable()
	w := r.worldOn(r.project(), s, "")
	db := must(sql.Open("sqlite", filepath.Join(testenv.TempDir(r), "bare.db")+"?_pragma=journal_mode(WAL)&_pragma=synchronous(FULL)"))
	defer db.Close()
	must(db.Exec("CREATE TABLE events (position INTEGER PRIMARY KEY, body BLOB)"))
	insert := must(db.Prepare("INSERT INTO events (body) VALUES (?)" + strings.Repeat(",(?)", batch-1)))
	defer insert.Close()
	var bodies []any
	for _, event := range flatten(0, batch/perInstance, awaitingApproval) {
		bodies = append(bodies, marshal(event))
	}
	sending := func(w *world) func(int) {
		return func(i int) {
			w.apply(flatten(i*batch/perInstance, (i+1)*batch/perInstance, awaitingApproval)...)
			r.must(w.Wait(ctx))
		}
	}
	times := race(sending(w), func(int) {
		must(insert.Exec(bodies...))
	})
	throughput("durable events in batches of 100, pre-evaluated, against bare SQLite inserts", times[0]/batch, times[1]/batch, 0.2)

	database := testenv.StartPostgres(r).Database(r)
	shared := must(store.Open(ctx, database))
	postgres := must(sql.Open("pgx", database))
	defer postgres.Close()
	onPostgres := race(sending(r.worldOn(r.project(), shared, testenv.StartRedis(r).URL)))[0]
	throughput("… on PostgreSQL with Redis, against on SQLite", onPostgres/batch, times[0]/batch, 0)
	var bytes, events float64
	r.must(postgres.QueryRow("SELECT pg_total_relation_size('forecheck_changes'), position FROM forecheck_head").Scan(&bytes, &events))
	row("… bytes for an event in PostgreSQL, with its indexes", size(bytes/events).String(), "", "", "", true)
}

// earlyChecks asks about each new task some time after its event has returned, with nothing waiting for
// pre-evaluation and other events streaming in.
func earlyChecks(r *run) {
	s, _ := r.durable()
	w := r.worldOn(r.project(), s, testenv.StartRedis(r).URL)
	client, stop := w.client(0), w.stream(time.Millisecond)
	var next atomic.Int64
	var rows []func(load string)
	for _, delay := range []time.Duration{0, time.Millisecond, 10 * time.Millisecond} {
		const workers, rounds = 4, 250
		var all sync.WaitGroup
		var hits atomic.Int64
		before := client.Stats()
		for range workers {
			all.Go(func() {
				for range rounds {
					i := int(next.Add(1))
					w.apply(awaitingApproval(i)...)
					time.Sleep(delay)
					request := claim(i)
					if decision, _ := w.Check(ctx, &request); decision.Cached {
						hits.Add(1)
					}
					_, _ = client.Check(ctx, request) // the client counts
				}
			})
		}
		all.Wait()
		inEngine := 100 * float64(hits.Load()) / workers / rounds
		inMemory := 100 * float64(client.Stats().Memory-before.Memory) / workers / rounds
		target := map[time.Duration]float64{time.Millisecond: 99}[delay]
		rows = append(rows, func(load string) {
			row(fmt.Sprintf("hits %s after the event, under %s events a second: in the server, in `pep`'s memory", delay, load),
				digits(inEngine)+"%, "+digits(inMemory)+"%", "", "", bound("≥", target), min(inEngine, inMemory) >= target)
		})
	}
	load := digits(stop())
	for _, show := range rows {
		show(load)
	}
}

func restart(r *run) {
	const tasks = 100_000
	s, path := r.durable()
	w := r.worldOn(r.project(), s, "")
	w.fill(0, tasks, awaitingApproval)
	r.must(w.Close())
	first := timed(func() {
		s := must(store.Open(ctx, path))
		w = r.worldOn(r.project(), s, "")
		for i := tasks - 2; i < tasks+2; i++ {
			request := claim(i % tasks)
			if decision, err := w.Check(ctx, &request); err != nil || decision.Permit != (i%4 != 0) {
				r.Fatal("a wrong answer after the restart: ", err)
			}
		}
	})
	warm := first + timed(func() { r.must(w.Wait(ctx)) })
	row("restart with 100,000 open tasks: first right answers, all entries back", first.String()+", "+warm.String(), "", "", "", true)
}

// longHistory times a step in instances that have had many.
func longHistory(r *run) {
	const count, measured = 300, 10
	step := func(i, n int) []workflow.Event {
		id := "approve-" + strconv.Itoa(n+2)
		return []workflow.Event{
			{ID: "c" + id, Type: workflow.TaskCreated, Instance: instance(i), Task: "approve", TaskID: id},
			{ID: "d" + id, Type: workflow.TaskCompleted, Instance: instance(i), TaskID: id, Subject: clerk(i + 1 + n%20)},
		}
	}
	var turns []func(round int)
	var checks []func(int)
	for _, length := range []int{1000, 10} {
		w := r.world("")
		w.fill(0, count, awaitingApproval)
		w.fill(0, count, func(i int) []workflow.Event {
			return flatten(0, length, func(n int) []workflow.Event { return step(i, n) })
		})
		turns = append(turns, func(round int) {
			w.fill(0, count, func(i int) []workflow.Event { return step(i, length+round) })
		})
		check := w.cached(each(shuffled(count), claim))
		checks = append(checks, func(i int) { check(i % count) })
	}
	// The rounds are shorter than one collection of garbage, so the sides take turns and share it.
	var rounds [2][]nanos
	for round := range measured {
		for at, turn := range turns {
			rounds[at] = append(rounds[at], timed(func() { turn(round) })/count/2)
		}
	}
	within("an event after 1,000 steps of history by 20 people, against 10 steps", quantile(rounds[0], 0.5), quantile(rounds[1], 0.5), 2)
	times := race(checks...)
	within("… a hit", times[0], times[1], 0)
}
