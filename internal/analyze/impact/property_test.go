package impact

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/engine/query"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/testing/proptest"
	"github.com/forecheck/forecheck/workflow"
)

var (
	everyone  = []string{"ann", "ben", "cleo", "dev", "eve", "finn", "gus", "Ann"}
	taskNames = []string{"a", "b", "c"}
)

// parts has, for each part of a project, the texts that it can have.
var parts = func() map[string][]string {
	all := map[string][]string{
		"roles":  {"", "z: {inherits: [x]}", "y: {inherits: [z]}"},
		"first":  {"", "separate: [a, b]", "bind: [a, b]", "{separate: [a, b], by: level}", "{separate: [a, b], when: variables.amount > 1}"},
		"second": {"", "separate: [$start, c]", "limit: {task: c, times: 1}", "separate: [b, c]", "separate: [child/a, c]"},
		"rule": {
			"", `deny contains "role" if "z" in input.subject.roles`, `deny contains "id" if startswith(input.subject.id, "b")`,
			`deny contains "level" if input.subject.properties.level > input.instance.variables.amount`,
			`deny contains "starter" if "y" in input.starter.roles`, `deny contains "paying" if input.action.name == "pay"`,
		},
	}
	for _, task := range taskNames {
		all["candidates of "+task] = []string{"roles: [x]", "roles: [y]", "roles: [x, z]", "roles: [z], users: [gus]", "roles: [nobody]"}
		all["requirement of "+task] = []string{
			"", "", "", "subject.level >= variables.amount", "subject.id != starter.manager", "subject.id == variables.who", "subject.level == starter.level",
		}
	}
	for _, id := range everyone[:6] {
		for i, roles := range []string{"x", "x", "x, y", "y", "z", "x, y"} {
			all[id] = append(all[id], fmt.Sprintf("{roles: [%s], properties: {level: %d, manager: %s}}", roles, i%3, everyone[i%4]))
		}
	}
	return all
}()

// A draft has a text for each part.
type draft map[string]string

func (d draft) files() files {
	var process, subjects strings.Builder
	process.WriteString("process: p\ntasks:\n")
	for _, task := range taskNames {
		requirement := d["requirement of "+task]
		if requirement != "" {
			requirement = ", require: [" + requirement + "]"
		}
		fmt.Fprintf(&process, "  %s: {%s%s}\n", task, d["candidates of "+task], requirement)
	}
	process.WriteString("constraints:\n  - limit: {task: a, times: 9}\n")
	for _, constraint := range []string{d["first"], d["second"]} {
		if constraint != "" {
			process.WriteString("  - " + constraint + "\n")
		}
	}
	for _, id := range everyone[:6] {
		fmt.Fprintf(&subjects, "%s: %s\n", id, d[id])
	}
	f := files{
		"processes/p.yaml": process.String(), "processes/child.yaml": "process: child\ntasks:\n  a: {roles: [x]}\n",
		"subjects.yaml": subjects.String(), "roles.yaml": d["roles"],
	}
	if d["rule"] != "" {
		f["policies/rules.rego"] = "package policy\n" + d["rule"]
	}
	return f
}

func drawDrafts(t *rapid.T) (present, next draft) {
	names := slices.Sorted(maps.Keys(parts))
	present = draft{}
	for _, name := range names {
		present[name] = proptest.Pick(t, parts[name]...)
	}
	next = maps.Clone(present)
	for range 1 + proptest.Below(t, 4) {
		name := proptest.Pick(t, names...)
		next[name] = proptest.Pick(t, parts[name]...)
	}
	for _, d := range []draft{present, next} {
		if _, err := d.files().load(t); err != nil {
			t.Skip(err)
		}
	}
	return present, next
}

// drawEvents returns those of a few instances, and the tasks that they create.
func drawEvents(t *rapid.T) (events []workflow.Event, tasks []query.TaskRef) {
	for i := range 4 {
		id := fmt.Sprint("i", i)
		events = append(events, started(id, "p", proptest.Pick(t, everyone...), access.Properties{"amount": proptest.Below(t, 3), "who": proptest.Pick(t, everyone...)}))
		if proptest.OneIn(t, 3) {
			child := started(id+"-child", "child", "", nil)
			child.Parent = id
			done := workflow.Event{Type: workflow.TaskCompleted, Instance: child.Instance, TaskID: "a", Subject: proptest.Pick(t, everyone...)}
			events = append(events, child, created(child.Instance, "a"), done)
		}
		for j := range 4 {
			task := created(id, proptest.Pick(t, taskNames...))
			task.TaskID = fmt.Sprint("t", j)
			switch proptest.Below(t, 8) {
			case 6:
				task.Candidates = &workflow.Candidates{Roles: []string{"y", "z"}, Users: []string{"eve"}}
			case 7:
				task.ExtraCandidate = "gus"
			}
			events, tasks = append(events, task), append(tasks, query.TaskRef{Instance: id, ID: task.TaskID, Name: task.Task})
			if step := proptest.Pick(t, "", "", workflow.TaskClaimed, workflow.TaskCompleted); step != "" {
				events = append(events, workflow.Event{Type: step, Instance: id, TaskID: task.TaskID, Subject: proptest.Pick(t, everyone...)})
			}
		}
	}
	return events, tasks
}

type holding struct {
	subject string
	task    query.TaskRef
}

// observe asks the engine itself which tasks are stranded, and who may claim or keep each.
func (r *rig) observe(events []workflow.Event, tasks []query.TaskRef) (stranded []query.TaskRef, may map[holding]bool) {
	stranded, err := r.Query.Stranded(ctx)
	must(r.t, err)
	may = map[holding]bool{}
	for _, task := range tasks {
		claimed := slices.IndexFunc(events, func(e workflow.Event) bool {
			return e.Type == workflow.TaskClaimed && e.Instance == task.Instance && e.TaskID == task.ID
		})
		if claimed >= 0 {
			may[holding{events[claimed].Subject, task}] = !slices.Contains(stranded, task)
			continue
		}
		for _, id := range everyone {
			decision, err := r.Check(ctx, new(onTask(id, "claim", task.Instance, task.ID)))
			must(r.t, err)
			may[holding{id, task}] = decision.Permit
		}
	}
	return stranded, may
}

func TestThePredictionIsWhatDeployingDoes(t *testing.T) {
	var seen counts
	proptest.Check(t, "80", func(t *rapid.T) {
		present, next := drawDrafts(t)
		r := newRig(t, present.files())
		if proptest.OneIn(t, 3) {
			now := r.Options.Clock()
			s := workflow.Substitution{ID: "s", For: proptest.Pick(t, everyone[:3]...), Deputy: proptest.Pick(t, everyone[3:7]...), From: now, Until: now.Add(time.Hour)}
			must(t, engine.Substitutions{Engine: r.Engine}.Put(ctx, s))
		}
		events, tasks := drawEvents(t)
		r.apply(events...)
		switch id := proptest.Pick(t, everyone...); proptest.Below(t, 4) {
		case 2:
			must(t, r.PutSubject(ctx, id, project.Subject{Roles: []string{"z"}, Properties: access.Properties{"level": 2}}))
		case 3:
			must(t, r.DeleteSubject(ctx, id))
		}
		report := r.assess(next.files())

		wasStranded, could := r.observe(events, tasks)
		must(t, r.Upload(ctx, next.files().project(t), "", ""))
		stranded, can := r.observe(events, tasks)
		stranded = slices.DeleteFunc(stranded, func(task query.TaskRef) bool { return slices.Contains(wasStranded, task) })
		losing, gaining := map[string]bool{}, map[string]bool{}
		for h := range can {
			if could[h] && !can[h] {
				losing[h.subject] = true
			} else if can[h] && !could[h] {
				gaining[h.subject] = true
			}
		}
		t.Logf("from %v\nto %v\nstranded %v, losing %v, gaining %v", present, next, stranded, losing, gaining)
		r.expect(report, counts{stranded: len(stranded), losing: len(losing), gaining: len(gaining)})
		seen = counts{stranded: seen.stranded + len(stranded), losing: seen.losing + len(losing), gaining: seen.gaining + len(gaining)}
	})
	if min(seen.stranded, seen.losing, seen.gaining) < 10 && !t.Failed() {
		t.Errorf("the cases had too little impact to show anything: %+v", seen)
	}
}

// The twin has had the new project from the beginning, and is told of each permitted perform as an event.
func TestFlipsAreWhatAnEngineWithTheNewProjectWouldHaveSaid(t *testing.T) {
	flips := 0
	proptest.Check(t, "40", func(t *rapid.T) {
		present, next := drawDrafts(t)
		if strings.Contains(next["first"], "by:") {
			t.Skip("earlier acts keep the properties that their people had then, which the twin does not know")
		}
		r, twin := newRig(t, present.files()), newRig(t, next.files())
		events, tasks := drawEvents(t)
		r.apply(events...)
		twin.apply(events...)
		var want counts
		for range 30 {
			task, who, action := proptest.Pick(t, tasks...), proptest.Pick(t, everyone...), proptest.Pick(t, "claim", "complete", "release")
			if proptest.OneIn(t, 10) {
				entry := project.Subject{Roles: []string{proptest.Pick(t, "x", "y")}, Properties: access.Properties{"level": 1}}
				must(t, r.PutSubject(ctx, who, entry))
				must(t, twin.PutSubject(ctx, who, entry))
			}
			decision, err := r.Perform(ctx, r.id(), onTask(who, action, task.Instance, task.ID))
			must(t, err)
			other, err := twin.Check(ctx, new(onTask(who, action, task.Instance, task.ID)))
			must(t, err)
			if decision.Permit {
				step := map[string]workflow.EventType{"claim": workflow.TaskClaimed, "complete": workflow.TaskCompleted, "release": workflow.TaskReleased}[action]
				twin.apply(workflow.Event{Type: step, Instance: task.Instance, TaskID: task.ID, Subject: who})
			}
			if decision.Permit && !other.Permit {
				want.denied++
			} else if other.Permit && !decision.Permit {
				want.permitted++
			}
		}
		report := r.assess(next.files())
		if report.Denied != want.denied || report.Permitted != want.permitted {
			t.Fatalf("from %v\nto %v\nwant %+v, got %s", present, next, want, report)
		}
		flips += report.Flipped
	})
	if flips < 10 && !t.Failed() {
		t.Errorf("only %d performs flipped", flips)
	}
}
