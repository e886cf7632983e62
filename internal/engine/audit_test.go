package engine_test

import (
	"fmt"
	"log/slog"
	"maps"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/go-json-experiment/json"
	"pgregory.net/rapid"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/audit"
	"github.com/forecheck/forecheck/internal/audit/decisionlog"
	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/engine/assembly"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/internal/testing/proptest"
	"github.com/forecheck/forecheck/internal/testing/testenv"
	"github.com/forecheck/forecheck/workflow"
)

const auditedProcess = `
process: purchase
start: [clerk]
manage: [head]
tasks:
  request: {roles: [clerk]}
  approve: {roles: [clerk, head]}
  pay: {roles: [clerk], hours: {from: "06:00", to: "20:00", zone: UTC}}
constraints:
  - separate: [request, approve]
  - limit: {task: approve, times: 1}
  - separate: [request, review/check]
`

// An audited is an engine with a decision log, and a test that reports events to it.
type audited struct {
	*assembly.Assembly
	t      testing.TB
	events int
}

func newAudited(t testing.TB, location string, level decisionlog.Level, more map[string]string) *audited {
	dir, files := t.TempDir(), map[string]string{
		"processes/purchase.yaml": auditedProcess, "subjects.yaml": rigSubjects, "processes/review.yaml": "process: review\ntasks: {check: {roles: [clerk]}}",
	}
	maps.Copy(files, more)
	testenv.Must(t, writeFiles(dir, files))
	p, problems := project.Load(dir)
	testenv.Must(t, problems.Err())
	s, err := store.Open(t.Context(), location)
	testenv.Must(t, err)
	e, err := assembly.Open(t.Context(), p, s, assembly.Options{Options: engine.Options{Log: slog.New(slog.DiscardHandler)}, Decisions: decisionlog.Options{Level: level}})
	testenv.Must(t, err)
	t.Cleanup(func() { testenv.Must(t, e.Close()) })
	return &audited{Assembly: e, t: t}
}

// event reads "type key=value…". A task's id is its name, with or without a digit.
func (a *audited) event(instance, line string) workflow.Event {
	words := strings.Fields(line)
	a.events++
	fields := map[string]string{"type": words[0], "id": strconv.Itoa(a.events), "instance": instance}
	for _, word := range words[1:] {
		key, value, _ := strings.Cut(word, "=")
		fields[key] = value
	}
	if words[0] == "task.created" {
		fields["task"] = strings.TrimRight(fields["task_id"], "12")
	} else if words[0] == "process.started" && fields["process"] == "" {
		fields["process"] = "purchase"
	}
	data, err := json.Marshal(fields)
	var event workflow.Event
	testenv.Must(a.t, err)
	testenv.Must(a.t, json.Unmarshal(data, &event))
	return event
}

// report sends one batch, whose events are separated by semicolons.
func (a *audited) report(instance, lines string) {
	var events []workflow.Event
	for line := range strings.SplitSeq(lines, ";") {
		events = append(events, a.event(instance, line))
	}
	_, err := a.Apply(a.t.Context(), events)
	testenv.Must(a.t, err)
}

func (a *audited) perform(request access.Request) {
	a.events++
	if decision, err := a.Perform(a.t.Context(), strconv.Itoa(a.events), request); err != nil || !decision.Permit {
		a.t.Fatal(decision.Reasons(), err)
	}
}

func findingOf(r access.Request, reasons []access.Reason) string {
	text := r.Subject.ID + " " + r.Action.Name
	for _, reason := range reasons {
		text += " " + reason.Code
	}
	return text
}

func (a *audited) findings(instance string) (found []string) {
	decisionlog.Await(a.t.Context(), func() bool {
		return a.Audit.EventCounts().Pending == 0 && a.Audit.Log.Counts(decisionlog.Event).Queued == 0
	})
	page, err := a.Audit.Find(a.t.Context(), decisionlog.Query{Classes: decisionlog.Findings, Keys: decisionlog.Keys{Instance: instance}})
	testenv.Must(a.t, err)
	for _, body := range slices.Backward(page.Records) {
		var r decisionlog.Record
		testenv.Must(a.t, json.Unmarshal(body, &r))
		found = append(found, findingOf(r.Request, r.Reasons))
	}
	return found
}

func (a *audited) finds(instance string, want ...string) {
	a.t.Helper()
	if got := a.findings(instance); !slices.Equal(got, want) {
		a.t.Errorf("%s: the findings are %q, want %q", instance, got, want)
	}
}

const auditedOpening = "process.started; task.created task_id=request; task.created task_id=approve"

func TestEventsThatThePolicyWouldHaveDeniedAreFound(t *testing.T) {
	a := newAudited(t, "", decisionlog.Denies, nil)
	for name, c := range map[string]struct{ batches, want []string }{
		"a whole life": {
			[]string{`process.started subject=cleo; task.created task_id=request; task.claimed task_id=request subject=ann; task.completed task_id=request;
				task.created task_id=approve; task.completed task_id=approve subject=ann; process.cancelled subject=ann`},
			[]string{"cleo start not_candidate", "ann complete separation", "ann cancel not_manager"},
		},
		"hours go by the event's time": {
			[]string{`process.started time=2026-03-02T09:00:00Z; task.created task_id=pay time=2026-03-02T09:00:00Z;
				task.claimed task_id=pay subject=ann time=2026-03-02T19:00:00Z; task.completed task_id=pay time=2026-03-02T21:00:00Z`},
			[]string{"ann complete hours"},
		},
		"handing over": {
			[]string{auditedOpening, "task.assigned task_id=request subject=ann by=cleo", "task.assigned task_id=request subject=ben by=ann",
				"task.assigned task_id=request subject=ann", "task.assigned task_id=request subject=cleo", "task.assigned task_id=request subject=ben by=ann",
				"task.released task_id=request subject=ann"},
			[]string{"cleo claim not_candidate", "ann assign not_manager", "ann release not_owner"},
		},
		"an event is judged once, when it has waited": {
			[]string{"task.claimed task_id=request subject=cleo", "process.started", "task.created task_id=request", "task.completed task_id=request subject=cleo",
				"task.completed task_id=request subject=cleo"},
			[]string{"cleo claim not_candidate", "cleo complete not_candidate"},
		},
		"a second completion says who it was": {
			[]string{auditedOpening, "task.completed task_id=request; task.completed task_id=request subject=cleo"}, []string{"cleo complete not_candidate"},
		},
		"a called process": {
			[]string{auditedOpening + `; task.completed task_id=request subject=ann; process.started instance=child process=review parent=a_called_process;
				task.created instance=child task_id=check; task.claimed instance=child task_id=check subject=ann`}, nil,
		},
	} {
		instance := strings.ReplaceAll(name, " ", "_")
		for _, batch := range c.batches {
			a.report(instance, batch)
		}
		a.finds(instance, c.want...)
	}
	a.finds("child", "ann claim separation")
	if counts := a.Audit.EventCounts(); counts.Unjudged != 0 || counts.Judged != 18 {
		t.Errorf("the counts are %+v", counts)
	}
}

func TestWhatWasPermittedIsNoFinding(t *testing.T) {
	a := newAudited(t, "", decisionlog.Denies, nil)
	roles := func(roles ...string) {
		testenv.Must(t, a.PutSubject(t.Context(), "ann", project.Subject{Roles: roles}))
	}
	a.perform(access.Request{Subject: access.Subject{ID: "ann"}, Action: access.Action{Name: "start"}, Resource: access.Resource{Type: access.Definition, ID: "purchase"}})
	a.report("echoed", auditedOpening)
	for _, action := range []string{"claim", "release"} {
		a.perform(rigAsk("ann", action, "echoed", "request"))
	}
	a.report("earlier", auditedOpening+"; task.claimed task_id=request subject=ann")
	a.report("late", "process.started time=2026-03-02T09:00:00Z; task.created task_id=request time=2026-03-02T09:00:00Z")
	roles()
	a.report("started", "process.started subject=ann")
	a.report("started again", "process.started subject=ann")
	a.report("echoed", "task.claimed task_id=request subject=ann; task.released task_id=request subject=ann; task.claimed task_id=request subject=ann")
	a.report("late", "task.claimed task_id=request subject=ann time=2026-03-02T09:05:00Z")
	roles("clerk")
	a.finds("started")
	a.finds("earlier")
	a.finds("late")
	a.finds("started again", "ann start not_candidate")
	a.finds("echoed", "ann claim not_candidate") // only the one that echoes nothing
}

func TestARoleCountsForTheEventsThatShareItsCommit(t *testing.T) {
	a := newAudited(t, "", decisionlog.Denies, nil)
	var all sync.WaitGroup
	for i := range 50 {
		id := "new" + strconv.Itoa(i)
		event := a.event(id, "process.started subject="+id)
		all.Go(func() { testenv.Must(t, a.PutSubject(t.Context(), id, project.Subject{Roles: []string{"clerk"}})) })
		all.Go(func() {
			_, err := a.Apply(t.Context(), []workflow.Event{event})
			testenv.Must(t, err)
		})
	}
	all.Wait()
	for i := range 50 {
		id := "new" + strconv.Itoa(i)
		subject, err := a.Query.Subject(t.Context(), id)
		testenv.Must(t, err)
		events, err := a.Query.Events(t.Context(), id)
		testenv.Must(t, err)
		if found := a.findings(id); (found == nil) != (subject.Version < events[0].Position) {
			t.Errorf("the role is at %d and the start at %d, but the findings are %q", subject.Version, events[0].Position, found)
		}
	}
}

func TestHistoryCountsAndWhatCannotBeJudgedIsCounted(t *testing.T) {
	a := newAudited(t, "", decisionlog.Denies, map[string]string{
		"history.yaml": "sets: {done: {of: {event: task.completed}, by: [subject]}}",
		"policies/rules.rego": `package policy
			deny contains "that is enough" if input.history.done.count >= 2
			deny contains "dear" if price > 1
			price := 1 if input.instance.id == "broken"
			price := 2 if input.instance.id == "broken"`,
	})
	done := auditedOpening + "; task.completed task_id=request subject=ann"
	a.report("broken", auditedOpening+"; task.claimed task_id=request subject=ben")
	a.report("1", done)
	a.report("2", done+"; task.claimed task_id=approve subject=ben; task.completed task_id=approve subject=ann")
	a.report("3", done)
	a.finds("broken")
	a.finds("1")
	a.finds("2", "ann complete owned separation")
	a.finds("3", "ann complete policy")
	if counts := a.Audit.EventCounts(); counts != (audit.Counts{Judged: 4, Unjudged: 2}) {
		t.Errorf("the counts are %+v", counts)
	}
}

func TestAnEventIsNotBlamedForHavingNoContext(t *testing.T) {
	a := newAudited(t, "", decisionlog.Denies, map[string]string{"policies/rules.rego": `package policy
		deny contains "sign in again" if not input.context.mfa
		deny contains "not ben" if input.subject.id == "ben"`})
	for _, subject := range []string{"ann", "ben", "cleo"} {
		a.report(subject, auditedOpening+"; task.claimed task_id=request subject="+subject)
	}
	a.finds("ann")
	a.finds("ben", "ben claim policy")
	a.finds("cleo", "cleo claim not_candidate")
	if counts := a.Audit.EventCounts(); counts != (audit.Counts{Judged: 2, Unjudged: 1}) {
		t.Errorf("the counts are %+v", counts)
	}
}

func TestClosingKeepsTheLastFindings(t *testing.T) {
	path := filepath.Join(t.TempDir(), "store.db")
	a := newAudited(t, path, decisionlog.All, nil)
	a.report("po", "process.started subject=cleo")
	testenv.Must(t, a.Close())
	newAudited(t, path, decisionlog.All, nil).finds("po", "cleo start not_candidate")
}

// The twin is asked before each event, and gets them one at a time.
func TestFindingsAreTheChecksThatWouldHaveFailed(t *testing.T) {
	rules := map[string]string{"policies/rules.rego": `package policy
		deny contains "not ben" if { input.subject.id == "ben"; input.instance.variables.strict; input.task.name == "approve" }`}
	a, twin, ctx, cases := newAudited(t, "", decisionlog.Denies, rules), newAudited(t, "", decisionlog.Off, rules), t.Context(), 0
	proptest.Check(t, "40", func(t *rapid.T) {
		cases++
		id := "po" + strconv.Itoa(cases)
		var batch []workflow.Event
		var want []string
		state := func() string {
			in, _ := twin.Query.Instance(ctx, id)
			if in == nil {
				return ""
			}
			for i := range in.Tasks {
				in.Tasks[i].Stranded = false // an event that comes too late to change its own task can still strand another
			}
			return fmt.Sprint(in.Status, in.Tasks)
		}
		apply := func(to *audited, events ...workflow.Event) {
			_, err := to.Apply(ctx, events)
			testenv.Must(a.t, err)
		}
		for line := range strings.SplitSeq("process.started; task.created task_id=request; task.created task_id=approve1; task.created task_id=approve2", ";") {
			batch = append(batch, a.event(id, line))
		}
		apply(twin, batch...)
		for range 14 {
			subject, task := proptest.Pick(t, "ann", "ben", "cleo", "eve"), proptest.Pick(t, "request", "approve1", "approve2")
			kind := proptest.Pick(t, [2]string{"task.claimed", "claim"}, [2]string{"task.claimed", "claim"}, [2]string{"task.completed", "complete"},
				[2]string{"task.released", "release"}, [2]string{"process.suspended", "suspend"}, [2]string{"process.resumed", "resume"}, [2]string{"process.updated"})
			event, request := a.event(id, kind[0]+" subject="+subject), rigAsk(subject, kind[1], id, task)
			if event.Type.OfTask() {
				event.TaskID = task
			} else if request.Resource = (access.Resource{Type: access.Process, ID: id}); kind[1] == "" {
				event.Variables = access.Properties{"strict": proptest.OneIn(t, 2)}
			}
			decision, _ := twin.CheckUncached(ctx, &request)
			before := state()
			if apply(twin, event); kind[1] != "" && !decision.Permit && state() != before {
				want = append(want, findingOf(request, decision.Reasons()))
			}
			if batch = append(batch, event); proptest.OneIn(t, 5) {
				apply(a, batch...)
				batch = nil
			}
		}
		apply(a, batch...)
		if got := a.findings(id); !slices.Equal(got, want) {
			t.Fatalf("the findings are %q, want %q", got, want)
		}
	})
}

func BenchmarkEventsWithTheAudit(b *testing.B) {
	for _, level := range []decisionlog.Level{decisionlog.Off, decisionlog.All} {
		b.Run(level.String(), func(b *testing.B) {
			a, instances, began := newAudited(b, filepath.Join(b.TempDir(), "store.db"), level, nil), 0, time.Now()
			for b.Loop() {
				var events []workflow.Event
				for range 25 {
					instances++
					id := strconv.Itoa(instances)
					events = append(append(events, rigOpening(id)...), rigClaimed("ann", id, "request"))
				}
				_, err := a.Apply(b.Context(), events)
				testenv.Must(b, err)
				testenv.Must(b, a.Wait(b.Context()))
			}
			b.ReportMetric(float64(4*instances)/time.Since(began).Seconds(), "events/s")
			b.ReportMetric(float64(a.Audit.EventCounts().Unjudged), "unjudged")
		})
	}
}
