package workflow_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/forecheck/forecheck/workflow"
)

var noon = time.Date(2026, time.March, 2, 12, 0, 0, 0, time.UTC)

// fold appends steps such as "task.claimed ann #3". A step may have a subject, #seq, @time in minutes after
// noon, and ! for a perform. All are about one task, and arrive at noon.
func fold(t *testing.T, steps string) *workflow.Instance {
	t.Helper()
	def := &workflow.Definition{Tasks: []*workflow.TaskDefinition{{Name: "approve", Aliases: []string{"sign"}}}}
	in := workflow.NewInstance("1")
	for i, step := range strings.Split(steps, ",") {
		words := strings.Fields(step)
		r := &workflow.Record{Event: workflow.Event{ID: fmt.Sprint(i), Type: workflow.EventType(words[0]), Task: "sign", TaskID: "t"}, Arrived: noon}
		for _, word := range words[1:] {
			var n int64
			_, notNumber := fmt.Sscan(word[1:], &n)
			switch {
			case word == "!":
				r.Performed = true
			case notNumber != nil:
				r.Subject = word
			case word[0] == '#':
				r.Seq = &n
			default:
				r.Time = noon.Add(time.Duration(n) * time.Minute)
			}
		}
		in.Append(func(*workflow.Record) *workflow.Definition { return def }, r)
	}
	return in
}

func TestFold(t *testing.T) {
	const begun = "process.started, task.created, "
	for _, c := range []struct{ name, steps, want string }{
		{"the owner completes by default", begun + "task.claimed ann, task.completed", "running completed ann"},
		{"the completer beats the owner", begun + "task.claimed ann, task.completed ben", "running completed ben"},
		{"a released task has no performer", begun + "task.claimed ann, task.released", "running open"},
		{"a cancelled task stays so", begun + "task.claimed ann, task.cancelled, task.completed ann", "running cancelled"},
		{"a second completion names the unknown", begun + "task.completed, task.completed ann, task.completed ben", "running completed ann"},
		{"an ended instance stays so", begun + "process.cancelled, process.resumed, process.started", "cancelled open"},
		{"events wait", "task.claimed ann, process.suspended, task.created, process.started", "suspended claimed ann"},
		{"seq beats time", "process.started #1, task.created #2, task.claimed ann #9 @1, task.claimed ben #5 @2", "running claimed ann"},
		{"time beats arrival", begun + "task.claimed ann @2, task.claimed ben @1", "running claimed ann"},
		{"ties go by arrival", begun + "task.claimed ann @1, task.claimed ben @1", "running claimed ben"},
		{"a perform follows the future", begun + "task.released @4, task.claimed ann !", "running claimed ann"},
		{"a perform follows every seq", "process.started #1, task.released #9, task.created #2, task.claimed ann !, task.released #8", "running claimed ann"},
		{"a reopened task is its owner's again", begun + "task.claimed ann, task.completed ben, task.reopened", "running claimed ann"},
		{"only a completion is taken back", begun + "task.claimed ann, task.reopened, task.cancelled, task.reopened", "running cancelled"},
		{"a reopened task can be completed by another", begun + "task.completed ann !, task.reopened, task.completed ben", "running completed ben"},
		{"the engine knows better than a perform", begun + "task.completed ann !, task.completed ben, task.completed cy", "running completed ben"},
		{"a date in the far future is ignored", begun + "task.claimed ann @20000000, task.assigned ben @1", "running claimed ben"},
		{"an untimed event follows a perform", begun + "task.released @4, task.claimed ann !, task.released", "running open"},
	} {
		t.Run(c.name, func(t *testing.T) {
			in := fold(t, c.steps)
			task := in.Task("t")
			if got := strings.TrimSpace(fmt.Sprintf("%s %s %s", in.Status(), task.Status, task.Performer)); got != c.want {
				t.Errorf("got %q, want %q", got, c.want)
			}
			if active := in.Live() && !task.Status.Ended(); slices.Contains(in.Active(), task) != active {
				t.Errorf("the active tasks are %v", in.Active())
			}
		})
	}
}

func TestRepeatedClaimDoesNotExtendTheDeadline(t *testing.T) {
	task := fold(t, "process.started, task.created, task.claimed ann @1, task.assigned ann @4").Task("t")
	if want := noon.Add(time.Minute); !task.Since.Equal(want) {
		t.Errorf("owned since %v, want %v", task.Since, want)
	}
}

func TestTallyRemembersEveryOwner(t *testing.T) {
	tally := fold(t, "process.started, task.created, task.claimed ann, task.released, task.claimed ben, task.completed cy").Tally("approve")
	const want = "approve map[ann:{0 0} ben:{0 1} cy:{1 1}] 1 0"
	if got := fmt.Sprintf("%s %v %d %d", tally.Task, tally.People, tally.Performed, tally.Unknown); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestEveryoneWhomARecordNamesHasTakenPart(t *testing.T) {
	for steps, want := range map[string]string{
		"task.completed ann, task.completed ben":                         "map[ann:{1 1} ben:{0 1}] 1 0",
		"task.cancelled, task.claimed ben":                               "map[ben:{0 1}] 0 0",
		"task.completed ann !, task.completed ben":                       "map[ann:{0 1} ben:{1 1}] 1 0",
		"task.completed ann, task.reopened":                              "map[ann:{0 1}] 0 0",
		"task.completed, task.reopened":                                  "map[] 0 0",
		"task.claimed ann, task.completed, task.reopened, task.released": "map[ann:{0 1}] 0 0",
	} {
		tally := fold(t, "process.started, task.created, "+steps).Tally("approve")
		if got := fmt.Sprint(tally.People, tally.Performed, tally.Unknown); got != want {
			t.Errorf("%s: got %s, want %s", steps, got, want)
		}
	}
}

func TestWaitingClaimIsUnplaced(t *testing.T) {
	for steps, want := range map[string]bool{
		"process.started, task.claimed ann":               true,
		"process.started, task.released":                  false,
		"task.claimed ann, process.started, task.created": false,
	} {
		if got := fold(t, steps).Unplaced(); got != want {
			t.Errorf("%s: unplaced is %v", steps, got)
		}
	}
}

func TestEventsAreFoundByIDButPerformsAreNot(t *testing.T) {
	for _, updates := range []int{1, 40} {
		in := fold(t, "process.started, process.suspended !"+strings.Repeat(", process.updated", updates))
		if in.Event("0") == nil || in.Event(fmt.Sprint(updates+1)) == nil || in.Event("1") != nil {
			t.Errorf("after %d updates: found %v, %v and the perform %v", updates, in.Event("0"), in.Event(fmt.Sprint(updates+1)), in.Event("1"))
		}
	}
}
