package replay_test

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/forecheck/forecheck/internal/simulate/eventlog"
	"github.com/forecheck/forecheck/internal/simulate/replay"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func readLog(t *testing.T, path string) *eventlog.Log {
	t.Helper()
	file, err := os.Open(path)
	must(t, err)
	defer file.Close()
	log, err := eventlog.Read(file, eventlog.Options{})
	must(t, err)
	return log
}

func processWith(t *testing.T, constraint string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "process.yaml")
	must(t, os.WriteFile(path, []byte("process: audited\nconstraints:\n  - "+constraint+"\n"), 0o600))
	return path
}

// play checks what is true of every replay.
func play(t *testing.T, log *eventlog.Log, process string) *replay.Report {
	t.Helper()
	return playWith(t, log, replay.Options{Process: process})
}

func playWith(t *testing.T, log *eventlog.Log, o replay.Options) *replay.Report {
	t.Helper()
	steps := 0
	report, err := replay.Run(t.Context(), log, o, func() { steps++ })
	must(t, err)
	if steps != len(log.Steps) || report.Checks != 2*steps || report.Entries == 0 {
		t.Errorf("%d of %d steps gave %d checks and %d entries", steps, len(log.Steps), report.Checks, report.Entries)
	}
	if report.Mismatches != 0 || 1000*report.Hits < 999*report.Checks {
		t.Errorf("%d checks gave %d hits and %d mismatches", report.Checks, report.Hits, report.Mismatches)
	}
	return report
}

const exampleLog = "../../../examples/purchasing/log.csv"

func TestExampleLogBreaksEachDutyOnce(t *testing.T) {
	report := play(t, readLog(t, exampleLog), "../../../examples/purchasing/processes/purchase.yaml")
	want := []replay.Broken{
		{Constraint: "separate: [request, approve]", Cases: []string{"po-102"}},
		{Constraint: "separate: [approve, pay]", Cases: []string{"po-105"}},
		{Constraint: "bind: [request, receive]", Cases: []string{"po-104"}},
		{Constraint: "limit: {task: approve, times: 1}", Cases: []string{"po-106"}},
	}
	if report.Cases != 8 || report.Events != 44 || report.ViolatingCases != 4 || !reflect.DeepEqual(report.Constraints, want) {
		t.Errorf("got\n%s", report)
	}
}

func TestWithoutAProcessEveryStepIsPermitted(t *testing.T) {
	if report := play(t, readLog(t, exampleLog), ""); len(report.Denied) > 0 || report.ViolatingCases > 0 {
		t.Errorf("got\n%s", report)
	}
}

func TestConstraintOnANameThatTheLogLacks(t *testing.T) {
	_, err := replay.Run(t.Context(), readLog(t, exampleLog), replay.Options{Process: processWith(t, "separate: [request, aprove]")}, func() {})
	if err == nil || !strings.Contains(err.Error(), "aprove") || !strings.Contains(err.Error(), "approve") {
		t.Errorf("got %v, want an error with the name and the nearest one", err)
	}
}

func TestActivitiesMatchNamesThatLookTheSame(t *testing.T) {
	log, err := eventlog.Read(strings.NewReader("case,activity,user\n1,Pru\u0308fen,ann\n1,Buyer’s  sign-off,ann\n"), eventlog.Options{})
	must(t, err)
	const model = `<definitions><process id="p"><task id="a" name="Prüfen"/><task id="b" name="Buyer's&#10;sign-off"/></process></definitions>`
	for _, tasks := range []string{"", "bpmn: m.bpmn", "tasks: {Prüfen: {}, Buyer's sign-off: {}}"} {
		path := processWith(t, "separate: [Prüfen, Buyer's sign-off]\n"+tasks)
		must(t, os.WriteFile(filepath.Join(filepath.Dir(path), "m.bpmn"), []byte(model), 0o600))
		if report := play(t, log, path); report.ViolatingCases != 1 || len(report.Denied) != 1 {
			t.Errorf("with %q, got\n%s", tasks, report)
		}
	}
}

func TestConstraintThatReachesIntoAnotherProcess(t *testing.T) {
	_, err := replay.Run(t.Context(), readLog(t, exampleLog), replay.Options{Process: "../../../testdata/duties/processes/order.yaml"}, func() {})
	if err == nil || !strings.Contains(err.Error(), "reaches into the process review") {
		t.Errorf("got %v", err)
	}
}

func TestReplayStopsWithItsContext(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	if _, err := replay.Run(ctx, readLog(t, exampleLog), replay.Options{}, cancel); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func TestKnownAnswersOfPublicLogs(t *testing.T) {
	for _, c := range []struct {
		log, constraint          string
		cases, events, violating int
		long                     bool
	}{
		{"receipt.csv", "separate: [T02 Check confirmation of receipt, T04 Determine confirmation of receipt]", 1434, 8577, 1042, false},
		{"receipt.xes.gz", "bind: [Confirmation of receipt, T05 Print and send confirmation of receipt]", 1434, 8577, 437, false},
		{"receipt.csv", "limit: {task: T06 Determine necessity of stop advice, times: 1}", 1434, 8577, 58, false},
		{"purchasing_example.csv.gz", "separate: [Create Purchase Requisition, Release Purchase Order]", 608, 9119, 32, false},
		{"bpic2012.xes.gz", "separate: [A_ACCEPTED, A_APPROVED]", 13087, 262200, 50, true},
		{"bpic2012.xes.gz", "separate: [A_ACCEPTED, A_APPROVED]\n    when: variables.AMOUNT_REQ > 10000", 13087, 262200, 32, true},
		{"bpic2013_incidents.xes.gz", "", 7554, 65533, 0, true},
	} {
		kind, _, _ := strings.Cut(c.constraint, ":")
		t.Run(strings.TrimSpace(c.log+" "+kind), func(t *testing.T) {
			path := filepath.Join("../../../../shared/data/logs", c.log)
			switch _, err := os.Stat(path); {
			case errors.Is(err, fs.ErrNotExist):
				t.Skipf("the public log %s is absent", path)
			case c.long && os.Getenv("FORECHECK_LONG") != "1":
				t.Skip("this log is long; set FORECHECK_LONG=1 to replay it")
			case testing.Short():
				t.Skip("a public log takes seconds")
			}
			process := ""
			if c.constraint != "" {
				process = processWith(t, c.constraint)
			}
			report := play(t, readLog(t, path), process)
			if report.Cases != c.cases || report.Events != c.events || report.ViolatingCases != c.violating {
				t.Errorf("want %d cases, %d events and %d violating cases, got\n%s", c.cases, c.events, c.violating, report)
			}
		})
	}
}
