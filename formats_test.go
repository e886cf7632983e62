package forecheck_test

import (
	"flag"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/forecheck/forecheck"
	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/testing/testenv"
	"github.com/forecheck/forecheck/workflow"
)

var keepStore = flag.String("keep-store", "", "save a store of today's format in this new file")

var storedEvents = []workflow.Event{
	{ID: "1", Type: workflow.ProcessStarted, Instance: "e-1", Process: "expense", Variables: access.Properties{"receipt": "Büro/7"}},
	{ID: "2", Type: workflow.TaskCreated, Instance: "e-1", Task: "file", TaskID: "file-1"},
	{ID: "3", Type: workflow.TaskCompleted, Instance: "e-1", TaskID: "file-1", Subject: "ann"},
	{ID: "4", Type: workflow.TaskCreated, Instance: "e-1", Task: "sign", TaskID: "sign-1"},
	{ID: "5", Type: workflow.TaskCreated, Instance: "e-1", Task: "sign", TaskID: "sign-2"},
	{ID: "1", Type: workflow.ProcessStarted, Instance: "e-2", Process: "expense"},
	{ID: "2", Type: workflow.ProcessCancelled, Instance: "e-2"},
	{ID: "l-1", Type: "loan.assigned", Subject: "ann", Data: access.Properties{"loan": "9"}},
}

// The files in testdata/formats are what users may have on disk. They are never rewritten.
func TestStoresOfEveryFormatOpenWhole(t *testing.T) {
	today := filepath.Join(t.TempDir(), "today.db")
	if *keepStore != "" {
		today = *keepStore
	}
	fillStore(t, today)
	files, _ := filepath.Glob("testdata/formats/*.db")
	if len(files) == 0 {
		t.Fatal("testdata/formats has no stores")
	}
	for _, file := range append(files, today) {
		t.Run(filepath.Base(file), func(t *testing.T) {
			data, err := os.ReadFile(file)
			testenv.Must(t, err)
			scratch := filepath.Join(t.TempDir(), "store.db")
			testenv.Must(t, os.WriteFile(scratch, data, 0o600))
			checkStore(t, scratch)
		})
	}
}

func fillStore(t *testing.T, file string) {
	engine := openFormats(t, file)
	_, err := engine.Apply(t.Context(), storedEvents...)
	testenv.Must(t, err)
	testenv.Must(t, engine.PutSubject(t.Context(), access.Subject{ID: "dev"}, "clerk"))
	testenv.Must(t, engine.DeleteSubject(t.Context(), "cleo"))
	for id, r := range map[string]access.Request{"c-1": claimSign("ben", "sign-1"), "p-1": pay(99.9)} {
		if decision, err := engine.Perform(t.Context(), id, r); err != nil || !decision.Permit {
			t.Fatalf("perform %s: %v, %v", id, decision.Reasons(), err)
		}
	}
	testenv.Must(t, engine.Close())
}

func checkStore(t *testing.T, file string) {
	engine := openFormats(t, file)
	defer func() { testenv.Must(t, engine.Close()) }()
	if receipt, err := engine.Apply(t.Context(), storedEvents...); err != nil || receipt.Accepted != 0 {
		t.Errorf("the events were not all there: %+v, %v", receipt, err)
	}
	if decision, err := engine.Perform(t.Context(), "p-1", pay(99.9)); err != nil || !decision.Permit {
		t.Errorf("a retried perform lost its answer: %v, %v", decision.Reasons(), err)
	}
	for name, c := range map[string]struct {
		request access.Request
		permit  bool
	}{
		"a free task":            {claimSign("ben", "sign-2"), true},
		"a separated duty":       {claimSign("ann", "sign-2"), false},
		"an added subject":       {claimSign("dev", "sign-2"), true},
		"a deleted subject":      {claimSign("cleo", "sign-2"), false},
		"a claimed task":         {claimSign("dev", "sign-1"), false},
		"the owner's object":     {read("ben", "receipt", "Büro/7"), true},
		"an earned right":        {read("ann", "loan", "9"), true},
		"a right not earned":     {read("ben", "loan", "9"), false},
		"an amount at the limit": {pay(0.1), true},
		"an amount past it":      {pay(0.11), false},
	} {
		if decision, err := engine.Check(t.Context(), c.request); err != nil || decision.Permit != c.permit {
			t.Errorf("%s: permit is %v, because of %v, %v", name, decision.Permit, decision.Reasons(), err)
		}
	}
}

func openFormats(t *testing.T, file string) *forecheck.Engine {
	engine, err := forecheck.Open(t.Context(), "testdata/formats/project", forecheck.Options{
		Store: file, Clock: func() time.Time { return time.Date(2026, 3, 2, 9, 0, 0, 0, time.UTC) },
	})
	testenv.Must(t, err)
	return engine
}

func claimSign(person, task string) access.Request {
	return access.Request{
		Subject: access.Subject{ID: person}, Action: access.Action{Name: "claim"},
		Resource: access.Resource{Type: access.Task, ID: task, Instance: "e-1"},
	}
}

func read(person, resource, id string) access.Request {
	return access.Request{Subject: access.Subject{ID: person}, Action: access.Action{Name: "read"}, Resource: access.Resource{Type: resource, ID: id}}
}

func pay(amount float64) access.Request {
	return access.Request{
		Subject: access.Subject{ID: "ann"}, Action: access.Action{Name: "pay", Properties: access.Properties{"amount": amount}},
		Resource: access.Resource{Type: "invoice", ID: "1"},
	}
}
