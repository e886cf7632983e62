package workflow_test

import (
	"fmt"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/workflow"
)

var twoTasks = &workflow.Definition{Tasks: []*workflow.TaskDefinition{{Name: "a"}, {Name: "b"}}}

func catalog(*workflow.Record) *workflow.Definition { return twoTasks }

// numbered gives each event its index as its seq.
func numbered(events []workflow.Event) (records []*workflow.Record) {
	for i, event := range events {
		event.ID, event.Seq = fmt.Sprint(i), new(int64(i))
		records = append(records, &workflow.Record{Event: event, Position: int64(i)})
	}
	return records
}

func randomEvent(random *rand.Rand) workflow.Event {
	pick := func(words string) string {
		all := strings.Split(words, ",")
		return all[random.IntN(len(all))]
	}
	switch n := random.IntN(200); {
	case n < 5:
		return workflow.Event{Type: workflow.ProcessStarted, Variables: access.Properties{pick("x,y"): n}}
	case n < 7:
		return workflow.Event{Type: workflow.EventType("process." + pick("completed,cancelled"))}
	case n < 8:
		return workflow.Event{Type: workflow.TaskConfirmed, TaskID: "1", Subject: "dee"}
	case n < 20:
		return workflow.Event{Type: workflow.EventType("process." + pick("suspended,resumed"))}
	case n < 50:
		return workflow.Event{Type: workflow.ProcessUpdated, Variables: access.Properties{pick("x,y,z"): n, pick("v,w"): n}}
	}
	event := workflow.Event{
		Type: workflow.EventType("task." + pick("created,created,claimed,assigned,released,completed,completed,reopened,cancelled")),
		Task: pick("a,b"), TaskID: fmt.Sprint(random.IntN(20)), Subject: fmt.Sprint("user", random.IntN(30)),
	}
	if event.Type == workflow.TaskCompleted && random.IntN(3) == 0 {
		event.Subject = ""
	}
	return event
}

// describe spells out an instance's state, in parts that a change must name if they differ.
func describe(in *workflow.Instance) map[string]string {
	parts := map[string]string{"status": string(in.Status()), "unplaced": fmt.Sprint(in.Unplaced())}
	for name, value := range in.Variables() {
		parts["variable "+name] = fmt.Sprint(value)
	}
	for _, task := range in.Tasks() {
		parts["task "+task.ID] = fmt.Sprint(task.Name, task.Status, task.Performer, task.Cause)
	}
	for _, name := range []string{"a", "b"} {
		if tally := in.Tally(name); tally != nil && len(tally.People)+tally.Unknown > 0 {
			parts["tally "+name] = fmt.Sprint(tally.People, tally.Performed, tally.Unknown)
		}
	}
	for _, task := range in.Active() {
		parts["active"] += task.ID + " "
	}
	for _, r := range in.Waiting() {
		parts["waiting"] += r.ID + " "
	}
	return parts
}

func TestLateRecordsGiveWhatAWholeFoldGives(t *testing.T) {
	for seed := range uint64(150) {
		random := rand.New(rand.NewPCG(seed, 0))
		events := make([]workflow.Event, 120)
		for i := range events {
			events[i] = randomEvent(random)
		}
		records := numbered(events)
		random.Shuffle(len(records), func(i, j int) { records[i], records[j] = records[j], records[i] })
		in, active := workflow.NewInstance("1"), map[*workflow.Task]bool{}
		for batch := range slices.Chunk(records, 1+int(seed%3)) {
			before, kept := describe(in), in.Variables()
			keptText := fmt.Sprint(kept)
			change := in.Append(catalog, batch...)
			whole := workflow.NewInstance("1")
			whole.Append(catalog, records[:in.Len()]...)
			after := describe(in)
			if got, want := fmt.Sprint(after), fmt.Sprint(describe(whole)); got != want || fmt.Sprint(kept) != keptText {
				t.Fatalf("seed %d, after %d records:\n got %s\nwant %s\nthe variables %s became %v", seed, in.Len(), got, want, keptText, kept)
			}
			for _, task := range change.Tasks {
				delete(active, task.Before)
				if task.After != nil {
					active[task.After] = true
				}
			}
			if len(active) != len(in.Active()) || slices.ContainsFunc(in.Active(), func(task *workflow.Task) bool { return !active[task] }) {
				t.Fatalf("seed %d, after %d records: the changes do not add up to the active tasks", seed, in.Len())
			}
			for part := range after {
				kind, name, _ := strings.Cut(part, " ")
				named, mustBe := map[string]bool{
					"status": false, "unplaced": change.Duties, "variable": slices.Contains(change.Variables, name),
					"tally": change.Duties || slices.Contains(change.Tallied, name),
				}[kind]
				if before[part] != after[part] && mustBe && !named && !change.All {
					t.Fatalf("seed %d, after %d records: the change does not name the %s", seed, in.Len(), part)
				}
			}
		}
	}
}

// allocated returns the bytes that work allocates.
func allocated(work func()) float64 {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	work()
	runtime.ReadMemStats(&after)
	return float64(after.TotalAlloc - before.TotalAlloc)
}

// shapes make the events of a long instance, a few for each number.
var shapes = map[string]func(id string) []workflow.Event{
	"variables": func(id string) []workflow.Event {
		return []workflow.Event{{Type: workflow.ProcessUpdated, Variables: access.Properties{id: id}}}
	},
	"tasks": func(id string) []workflow.Event {
		return []workflow.Event{
			{Type: workflow.TaskCreated, Task: "a", TaskID: id}, {Type: workflow.TaskClaimed, TaskID: id, Subject: id}, {Type: workflow.TaskCompleted, TaskID: id},
		}
	},
	"open tasks": func(id string) []workflow.Event {
		return []workflow.Event{{Type: workflow.TaskCreated, Task: "a", TaskID: id}}
	},
	"waiting events": func(id string) []workflow.Event {
		return []workflow.Event{{Type: workflow.TaskClaimed, TaskID: id, Subject: id}}
	},
}

func long(shape string, size int) []*workflow.Record {
	events := []workflow.Event{{Type: workflow.ProcessStarted}}
	for i := range size {
		events = append(events, shapes[shape](fmt.Sprint(i))...)
	}
	return numbered(events)
}

// growth fails a test if ten times the size costs too much. Maps and slices grow in steps, so the limit is not 10; what
// is quadratic comes to 100.
func growth(t *testing.T, what string, cost func(size int) float64) {
	t.Helper()
	if small, large := cost(500), cost(5000); large > 18*small {
		t.Errorf("%s: ten times the size allocates %.0f times as much", what, large/small)
	}
}

func TestNoOrderOfDeliveryIsQuadratic(t *testing.T) {
	orders := map[string]func([]*workflow.Record){
		"in order":                 func([]*workflow.Record) {},
		"reversed":                 slices.Reverse[[]*workflow.Record],
		"reversed after the start": func(records []*workflow.Record) { slices.Reverse(records[1:]) },
		"shuffled": func(records []*workflow.Record) {
			rand.New(rand.NewPCG(1, 2)).Shuffle(len(records)-1, func(i, j int) { records[i+1], records[j+1] = records[j+1], records[i+1] })
		},
	}
	for shape := range shapes {
		for name, order := range orders {
			for _, batch := range []int{1, 3, 1 << 20} {
				growth(t, fmt.Sprintf("%s, %s, %d at a time", shape, name, batch), func(size int) float64 {
					in, records := workflow.NewInstance("1"), long(shape, size)
					order(records)
					return allocated(func() {
						for some := range slices.Chunk(records, batch) {
							in.Append(catalog, some...)
						}
					})
				})
			}
		}
		growth(t, "a walk through "+shape, func(size int) float64 {
			records := long(shape, size)
			return allocated(func() { workflow.Walk(catalog, records, func(workflow.Step) {}) })
		})
	}
}

func TestAWalkThroughManyChildrenIsLinear(t *testing.T) {
	growth(t, "children", func(size int) float64 {
		events := make([]workflow.Event, size)
		for i := range events {
			events[i] = workflow.Event{Type: workflow.ProcessStarted, Instance: fmt.Sprint(i), Parent: "root"}
		}
		records, family := numbered(events), 0
		cost := allocated(func() { workflow.Walk(catalog, records, func(step workflow.Step) { family = len(step.Family) }) })
		if family != size+1 {
			t.Errorf("the family of %d children has %d members", size, family)
		}
		return cost
	})
}

func TestRetraceKeepsTheVariablesOfEachStep(t *testing.T) {
	var kept []access.Properties
	workflow.Retrace(catalog, long("variables", 2), func(step workflow.Step) { kept = append(kept, step.Variables) })
	if got, want := fmt.Sprint(kept), "[map[] map[0:0] map[0:0 1:1]]"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}
