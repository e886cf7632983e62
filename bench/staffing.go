package main

import (
	"flag"
	"fmt"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/forecheck/forecheck/internal/analyze"
	"github.com/forecheck/forecheck/internal/testing/testenv"
	"github.com/forecheck/forecheck/internal/testing/wsp"
)

var (
	staffingData = flag.String("staffing", "../../shared/data/staffing", "the folder of the published staffing problems")
	staffingTime = flag.Duration("staffing-time", time.Minute, "how long each solver gets for each staffing problem")
)

// An attempt is what a solver has made of a problem.
type attempt struct {
	// finishable is nil if the time ran out.
	finishable *bool
	plan       map[string]string
	took       nanos
}

func (a attempt) String() string {
	if a.finishable == nil {
		return "no answer"
	}
	return a.took.String()
}

// hardStaffing gives the hard problems to Forecheck and to CP-SAT, which work side by side.
func hardStaffing(r *run) {
	answers := must(filepath.Glob(filepath.Join(*staffingData, "*hard*", "*-solution.txt")))
	if len(answers) == 0 {
		row("hard staffing problems: skipped, for lack of the problems (-staffing)", "", "", "", "", false)
		return
	}
	var names, dirs []string
	var problems []*wsp.Problem
	for _, answer := range answers {
		name := strings.TrimSuffix(answer, "-solution.txt")
		problem, dir := wsp.Read(r, name), testenv.TempDir(r)
		problem.Write(r, dir)
		names, dirs, problems = append(names, filepath.Base(name)), append(dirs, dir), append(problems, problem)
	}
	theirs := make([]attempt, len(problems))
	ours := make([]attempt, len(problems))
	var peer sync.WaitGroup
	solve := r.cpSAT()
	peer.Go(func() {
		for i, problem := range problems {
			theirs[i] = solve(problem)
		}
	})
	if *cpSATWorkers > 1 { // it then gets the machine to itself
		peer.Wait()
	}
	for i, dir := range dirs {
		var report analyze.Report
		took := timed(func() { report = r.analyzed(dir, analyze.Verdict, *staffingTime)[0] })
		ours[i] = attempt{report.Finishable, report.Plan, took}
	}
	peer.Wait()

	var byUs, byThem int
	for i, problem := range problems {
		if r.solved("Forecheck", names[i], problem, ours[i]) {
			byUs++
		}
		if r.solved("CP-SAT", names[i], problem, theirs[i]) {
			byThem++
		}
		answer := map[bool]string{true: "has a plan", false: "has no plan"}[problem.Satisfiable]
		row(fmt.Sprintf("hard staffing problem %s, which %s, against CP-SAT", names[i], answer), ours[i].String(), theirs[i].String(), "", "", true)
	}
	row(fmt.Sprintf("of these %d, those solved in %s each, against CP-SAT (workers: %d)", len(problems), nanos(*staffingTime), *cpSATWorkers),
		strconv.Itoa(byUs), strconv.Itoa(byThem), "", "at least as many", byUs >= byThem)
}

// solved reports whether an attempt has an answer, and ends the benchmark if that is wrong.
func (r *run) solved(solver, name string, problem *wsp.Problem, a attempt) bool {
	switch {
	case a.finishable == nil:
		return false
	case *a.finishable != problem.Satisfiable:
		r.Fatal(solver, " contradicts the published answer to problem ", name)
	case problem.Satisfiable:
		if err := problem.Check(a.plan); err != nil {
			r.Fatal(solver, " has a wrong plan for problem ", name, ": ", err)
		}
	}
	return true
}
