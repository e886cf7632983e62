package analyze_test

import (
	"flag"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/analyze"
	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/engine/assembly"
	"github.com/forecheck/forecheck/internal/evaluate"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/internal/testing/testenv"
	"github.com/forecheck/forecheck/workflow"
)

var (
	firstSeed = flag.Uint64("first-seed", 0, "the seed of the first random process")
	seeds     = flag.Uint64("seeds", 80, "how many random processes to compare with brute force")
)

// amounts has one from each range that the samples can tell apart.
var amounts = []int{5, 30, 70, 200}

func TestAgreesWithBruteForce(t *testing.T) {
	library, err := evaluate.NewLibrary()
	testenv.Must(t, err)
	met := map[string]int{}
	for seed := *firstSeed; seed < *firstSeed+*seeds; seed++ {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			s, dir := newSample(seed), t.TempDir()
			testenv.Must(t, writeFiles(dir, s.files()))
			p, problems := project.LoadForAnalysis(dir)
			testenv.Must(t, problems.Err())
			for name, text := range s.files() {
				t.Logf("%s:\n%s", name, text)
			}
			e, err := assembly.Open(t.Context(), p, &store.Discard{}, assembly.Options{Options: engine.Options{Log: slog.New(slog.DiscardHandler), Library: library}})
			testenv.Must(t, err)
			defer func() { testenv.Must(t, e.Close()) }()
			r := &run{sample: s, t: t, engine: e, met: met, amount: pick(s, 5, 5, 70)}
			r.checkReport()
			r.play()
		})
	}
	t.Log(met)
	for _, outcome := range []string{"finishable", "unfinishable", "critical", "dead end", "harmless", "harmless by assignment", "doomed"} {
		if met[outcome] == 0 && *seeds > 50 {
			t.Errorf("no sample has had the outcome %q", outcome)
		}
	}
}

// A run plays the engine's part for one instance of a sample.
type run struct {
	*sample
	t      *testing.T
	engine *assembly.Assembly
	met    map[string]int

	amount int
	past   []act
	events []workflow.Event
	count  int
}

func (m *naive) finishable(ways [][]string) bool {
	return slices.ContainsFunc(amounts, func(amount int) bool { return m.canFinish(ways, nil, amount) })
}

func (r *run) checkReport() {
	reports, err := r.engine.Query.Analyze(r.t.Context(), analyze.Whole, time.Hour)
	testenv.Must(r.t, err)
	report, ways := reports[0], r.ways(r.root)
	if want := r.finishable(ways); report.Finishable == nil || *report.Finishable != want {
		r.t.Fatalf("want finishable: %v, got %+v", want, report)
	}
	if !*report.Finishable {
		r.met["unfinishable"]++
		r.checkConflict(report.Duties, ways)
		return
	}
	r.met["finishable"]++
	r.checkPlan(report, ways)
	var critical []string
	for _, who := range r.people {
		fewer := r.naive
		fewer.people = slices.DeleteFunc(slices.Clone(r.people), func(other *person) bool { return other == who })
		if !fewer.finishable(ways) {
			critical = append(critical, who.id)
			r.met["critical"]++
		}
	}
	if !slices.Equal(report.Critical, critical) {
		r.t.Fatalf("want the critical people %v, got %+v", critical, report)
	}
}

// checkPlan goes through the plan's tasks in the order of some way that has just those.
func (r *run) checkPlan(report analyze.Report, ways [][]string) {
	amount := 0
	_, _ = fmt.Sscan(fmt.Sprint(report.Variables["amount"]), &amount) // it is not there if nothing reads it
	holds := slices.ContainsFunc(ways, func(way []string) bool {
		var past []act
		times := map[string]int{}
		for _, task := range way {
			times[task]++
			id := report.Plan[strings.TrimSuffix(fmt.Sprint(r.ref(task), "#", times[task]), "#1")]
			at := slices.IndexFunc(r.people, func(who *person) bool { return who.id == id })
			if at < 0 || !r.mayHold(r.people[at], task, past, amount) {
				return false
			}
			past = append(past, act{task, r.people[at], true})
		}
		return len(way) == len(report.Plan)
	})
	if !holds {
		r.t.Fatalf("the plan is none: %+v", report)
	}
}

// checkConflict leaves the requirements as they are, since a low amount meets them all.
func (r *run) checkConflict(conflict []string, ways [][]string) {
	only := func(texts []string) *naive {
		fewer := r.naive
		fewer.duties = slices.DeleteFunc(slices.Clone(r.duties), func(d naiveDuty) bool {
			text, _ := r.text(d)
			return !slices.Contains(texts, text)
		})
		return &fewer
	}
	if only(conflict).finishable(ways) {
		r.t.Fatalf("%v can be kept together", conflict)
	}
	for i := range conflict {
		if rest := slices.Delete(slices.Clone(conflict), i, i+1); !slices.Contains(rest, conflict[i]) && !only(rest).finishable(ways) {
			r.t.Fatalf("%v is not minimal", conflict)
		}
	}
}

func (r *run) instanceOf(task string) string {
	return map[bool]string{true: "child", false: "parent"}[r.isCalled(task)]
}

func (r *run) emit(e workflow.Event) {
	r.count++
	e.ID = fmt.Sprint(r.count)
	if e.Type == workflow.ProcessStarted {
		e.Variables = access.Properties{"amount": r.amount}
	}
	r.events = append(r.events, e)
}

// advance begins what can begin, and reports whether a part has ended.
func (r *run) advance(p *part) bool {
	begins := !p.begun
	p.begun = true
	switch {
	case p.ended:
	case p.kind == "task" && begins:
		p.id = fmt.Sprint(p.task, "-", r.count)
		r.emit(workflow.Event{Type: workflow.TaskCreated, Instance: r.instanceOf(p.task), Task: p.task, TaskID: p.id})
	case p.kind == "task":
	case p.kind == "choice":
		if begins {
			p.at = r.IntN(2)
		}
		p.ended = r.advance(p.parts[p.at])
	case p.kind == "parallel":
		first, second := r.advance(p.parts[0]), r.advance(p.parts[1])
		p.ended = first && second
	default:
		if p.kind == "call" && begins {
			r.emit(workflow.Event{Type: workflow.ProcessStarted, Instance: "child", Process: "sub", Parent: "parent"})
		}
		p.ended = !slices.ContainsFunc(p.parts, func(inner *part) bool { return !r.advance(inner) })
		if p.ended && p.kind == "call" {
			r.emit(workflow.Event{Type: workflow.ProcessCompleted, Instance: "child"})
		}
		if p.ended && p.kind == "loop" && r.IntN(3) == 0 {
			p.visit(func(inner *part) { inner.begun, inner.ended = false, false })
			return r.advance(p)
		}
	}
	return p.ended
}

func (r *run) play() {
	r.emit(workflow.Event{Type: workflow.ProcessStarted, Instance: "parent", Process: "main"})
	for range 12 {
		if r.advance(r.root) {
			return
		}
		r.t.Logf("events: %+v", r.events)
		_, err := r.engine.Apply(r.t.Context(), r.events)
		testenv.Must(r.t, err)
		r.events = nil
		if r.IntN(2) == 0 {
			testenv.Must(r.t, r.engine.Wait(r.t.Context()))
		}
		var active []*part
		r.root.visit(func(p *part) {
			if p.id != "" {
				active = append(active, p)
			}
		})
		before := r.canFinish(r.ways(r.root), r.past, r.amount)
		r.checkInstance(before)
		takers := map[*part][]*person{}
		for _, p := range active {
			takers[p] = r.checkTask(p, before)
		}
		if p := pick(r.sample, active...); !r.work(p, takers[p]) {
			return
		}
	}
}

func (r *run) checkInstance(want bool) {
	view, err := r.engine.Query.Instance(r.t.Context(), "parent")
	if testenv.Must(r.t, err); view.Finishable == nil || *view.Finishable != want {
		r.t.Fatalf("want finishable: %v, got %+v", want, view)
	}
	if !want {
		r.met["doomed"]++
	}
}

// checkTask asks for everyone to claim an open task, or to be assigned a claimed one. It returns those who may hold it.
func (r *run) checkTask(p *part, before bool) (takers []*person) {
	owner, past := p.owner, slices.DeleteFunc(slices.Clone(r.past), func(a act) bool { return a.task == p.task && !a.done })
	if owner != nil && slices.ContainsFunc(r.duties, func(d naiveDuty) bool { return d.kind == "separate" && slices.Contains(d.tasks, p.task) }) {
		return nil // the brute force forgets who has owned a task before
	}
	defer func() { p.owner = owner }()
	for _, who := range r.people {
		if who == owner || !r.mayHold(who, p.task, past, r.amount) {
			continue
		}
		p.owner, takers = who, append(takers, who)
		isDeadEnd := before && !r.canFinish(r.ways(r.root), append(slices.Clip(past), act{p.task, who, true}), r.amount)
		request := access.Request{
			Subject: access.Subject{ID: who.id}, Action: access.Action{Name: pick(r.sample, "claim", "complete")},
			Resource: access.Resource{Type: access.Task, ID: p.id, Instance: r.instanceOf(p.task)},
		}
		if owner != nil || r.IntN(3) == 0 {
			request.Subject.ID, request.Action = "boss", access.Action{Name: "assign", Properties: access.Properties{"to": who.id}}
		}
		r.expect(request, isDeadEnd)
		r.met[map[bool]string{true: "dead end", false: "harmless"}[isDeadEnd]+map[bool]string{true: " by assignment"}[owner != nil]]++
	}
	return takers
}

func (r *run) expect(request access.Request, isDeadEnd bool) {
	got, err := r.engine.Check(r.t.Context(), &request)
	testenv.Must(r.t, err)
	if reasons := got.Reasons(); got.Permit == isDeadEnd || isDeadEnd && reasons[0].Code != "dead_end" {
		r.t.Fatalf("%+v: want a dead end: %v, got %v", request, isDeadEnd, reasons)
	}
	if isDeadEnd || r.IntN(8) == 0 {
		plain, err := r.engine.CheckUncached(r.t.Context(), &request)
		if testenv.Must(r.t, err); !slices.Equal(plain.Reasons(), got.Reasons()) {
			r.t.Fatalf("%+v: the reference gives %v, and the cache %v", request, plain.Reasons(), got.Reasons())
		}
	}
}

// work has someone claim or complete a task, dead end or not. It reports whether anyone could.
func (r *run) work(p *part, takers []*person) bool {
	event := workflow.Event{Type: workflow.TaskCompleted, Instance: r.instanceOf(p.task), TaskID: p.id}
	if p.owner == nil && len(takers) == 0 {
		return false
	}
	if p.owner == nil {
		p.owner = pick(r.sample, takers...)
		r.past = append(r.past, act{task: p.task, who: p.owner})
		if r.IntN(3) == 0 && !slices.ContainsFunc(r.duties, func(d naiveDuty) bool { return d.reset != "" }) {
			event.Type = workflow.TaskClaimed
		}
	}
	event.Subject = p.owner.id
	r.emit(event)
	if event.Type == workflow.TaskCompleted {
		r.past[slices.Index(r.past, act{task: p.task, who: p.owner})].done = true
		p.ended, p.id, p.owner = true, "", nil
		if r.tasks[p.task].many && r.IntN(2) == 0 {
			p.begun, p.ended = false, false
		}
	}
	return true
}
