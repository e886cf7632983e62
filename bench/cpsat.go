package main

import (
	"bytes"
	"context"
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"slices"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/forecheck/forecheck/internal/testing/wsp"
)

var (
	python       = flag.String("python", "python3", "a Python that has the packages in peers/requirements.txt")
	cpSATWorkers = flag.Int("cpsat-workers", 1, "CP-SAT's number of workers; with more than one, the solvers take turns")
)

// cpSATRunner solves the CpModelProto on its standard input. Its arguments are the seconds and the workers.
const cpSATRunner = `
import json, sys
from ortools.sat.python import cp_model
model, solver = cp_model.CpModel(), cp_model.CpSolver()
model.proto.ParseFromString(sys.stdin.buffer.read())
solver.parameters.max_time_in_seconds = float(sys.argv[1])
solver.parameters.num_workers = int(sys.argv[2])
status = solver.status_name(solver.solve(model))
json.dump({"status": status, "seconds": solver.wall_time, "values": list(solver.response_proto.solution)}, sys.stdout)
`

// cpSAT returns the solver of OR-Tools. Its times leave out building the model.
func (r *run) cpSAT() func(*wsp.Problem) attempt {
	if output, err := exec.Command(*python, "-c", "import ortools").CombinedOutput(); err != nil {
		r.Fatal("-python must name a Python with OR-Tools, which make bench-staffing installs: ", err, "\n", string(output))
	}
	running, stop := context.WithCancel(ctx)
	r.Cleanup(stop)
	return func(problem *wsp.Problem) attempt {
		if len(problem.OneTeam) > 0 {
			r.Fatal("the model for CP-SAT has no one-team constraints")
		}
		model := newPatternModel(problem)
		command := exec.CommandContext(running, *python, "-c", cpSATRunner, fmt.Sprint(staffingTime.Seconds()), fmt.Sprint(*cpSATWorkers))
		command.Stdin, command.Stderr = bytes.NewReader(model.proto), os.Stderr
		var answer struct {
			Status  string
			Seconds float64
			Values  []int
		}
		r.must(json.Unmarshal(must(command.Output()), &answer))
		a := attempt{took: nanos(answer.Seconds * 1e9)}
		switch answer.Status {
		case "OPTIMAL", "FEASIBLE":
			a.finishable, a.plan = new(true), model.plan(answer.Values)
		case "INFEASIBLE":
			a.finishable = new(false)
		case "UNKNOWN":
		default:
			r.Fatal("CP-SAT says ", answer.Status)
		}
		return a
	}
}

// A literal is a Boolean variable's number, or the complement of that (^) for its negation.
type literal int

// The numbers of the fields in cp_model.proto of OR-Tools.
const (
	modelVariables   protowire.Number = 2
	modelConstraints protowire.Number = 3
	variableDomain   protowire.Number = 2
	atLeastOne       protowire.Number = 3
	exactlyOne       protowire.Number = 29
	argumentLiterals protowire.Number = 1
)

// A patternModel is the encoding PBPB of Karapetyan and Gutin, "Solving the workflow satisfiability problem using general
// purpose solvers". Constraints speak only of which steps have the same performer.
type patternModel struct {
	proto     []byte
	variables literal
	// does has a variable for each step and each user who may do it. Same has one for two steps, in either order.
	does, same map[[2]string]literal
}

func newPatternModel(p *wsp.Problem) *patternModel {
	m := &patternModel{does: map[[2]string]literal{}, same: map[[2]string]literal{}}
	for _, step := range p.Steps {
		var choices []literal
		for _, user := range p.Users {
			if p.May(user, step) {
				choice := m.variable()
				m.does[[2]string{step, user}], choices = choice, append(choices, choice)
			}
		}
		m.require(exactlyOne, choices...)
	}
	for _, two := range subsets(p.Steps, 2) {
		m.link(two[0], two[1], p.Users)
	}
	for _, three := range subsets(p.Steps, 3) {
		same := m.pairs(three)
		for i := range same { // transitivity
			m.require(atLeastOne, same[i], ^same[(i+1)%3], ^same[(i+2)%3])
		}
	}
	for _, steps := range p.Separate {
		for _, same := range m.pairs(steps) {
			m.require(atLeastOne, ^same)
		}
	}
	for _, steps := range p.Bind {
		for _, same := range m.pairs(steps) {
			m.require(atLeastOne, same)
		}
	}
	for _, c := range p.AtMost {
		for _, steps := range subsets(c.Steps, c.Users+1) {
			m.require(atLeastOne, m.pairs(steps)...)
		}
	}
	return m
}

// link adds the variable that is true exactly if two steps have the same performer.
func (m *patternModel) link(a, b string, users []string) {
	same := m.variable()
	m.same[[2]string{a, b}], m.same[[2]string{b, a}] = same, same
	for _, user := range users {
		doesA, mayA := m.does[[2]string{a, user}]
		doesB, mayB := m.does[[2]string{b, user}]
		switch {
		case mayA && mayB:
			m.require(atLeastOne, ^same, ^doesA, doesB)
			m.require(atLeastOne, ^same, doesA, ^doesB)
			m.require(atLeastOne, same, ^doesA, ^doesB)
		case mayA:
			m.require(atLeastOne, ^same, ^doesA)
		case mayB:
			m.require(atLeastOne, ^same, ^doesB)
		}
	}
}

// pairs returns the variable for each two of some steps.
func (m *patternModel) pairs(steps []string) (same []literal) {
	for _, two := range subsets(steps, 2) {
		same = append(same, m.same[[2]string(two)])
	}
	return same
}

func (m *patternModel) plan(values []int) map[string]string {
	plan := map[string]string{}
	for choice, variable := range m.does {
		if values[variable] == 1 {
			plan[choice[0]] = choice[1]
		}
	}
	return plan
}

func (m *patternModel) variable() literal {
	m.proto = appendField(m.proto, modelVariables, appendField(nil, variableDomain, []byte{0, 1}))
	m.variables++
	return m.variables - 1
}

func (m *patternModel) require(kind protowire.Number, literals ...literal) {
	var packed []byte
	for _, l := range literals {
		packed = protowire.AppendVarint(packed, uint64(l))
	}
	m.proto = appendField(m.proto, modelConstraints, appendField(nil, kind, appendField(nil, argumentLiterals, packed)))
}

func appendField(message []byte, field protowire.Number, value []byte) []byte {
	return protowire.AppendBytes(protowire.AppendTag(message, field, protowire.BytesType), value)
}

// subsets returns all of one size.
func subsets(items []string, size int) (all [][]string) {
	if size == 0 {
		return [][]string{nil}
	}
	for last, item := range items {
		for _, others := range subsets(items[:last], size-1) {
			all = append(all, append(slices.Clip(others), item))
		}
	}
	return all
}
