// Package wsp reads workflow satisfiability problems in the text format that courses and papers use, writes them as
// projects, and checks plans against them.
package wsp

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/forecheck/forecheck/internal/testing/testenv"
)

// A Problem names its steps s1, s2 … and its users u1, u2 ….
type Problem struct {
	Steps, Users []string
	// Allowed has the steps of each user who may not do all.
	Allowed        map[string][]string
	Separate, Bind [][]string
	AtMost         []AtMost
	OneTeam        []OneTeam
	// Satisfiable is the published answer.
	Satisfiable bool
}

// AtMost bounds the different users in some steps.
type AtMost struct {
	Users int
	Steps []string
}

// OneTeam needs some steps to be done within one of some teams.
type OneTeam struct {
	Steps []string
	Teams [][]string
}

var team = regexp.MustCompile(`\(([^)]*)\)`)

// Read reads NAME.txt, and the answer in NAME-solution.txt.
func Read(t testenv.T, name string) *Problem {
	text, err := os.ReadFile(name + ".txt")
	testenv.Must(t, err)
	answer, err := os.ReadFile(name + "-solution.txt")
	testenv.Must(t, err)
	p := &Problem{Allowed: map[string][]string{}, Satisfiable: strings.HasPrefix(string(answer), "sat")}
	for line := range strings.Lines(string(text)) {
		if fields := strings.Fields(team.ReplaceAllString(line, "")); len(fields) > 1 {
			p.add(t, line, fields[0], fields[1:])
		}
	}
	return p
}

func (p *Problem) add(t testenv.T, line, kind string, fields []string) {
	number := func() int {
		n, err := strconv.Atoi(fields[0])
		testenv.Must(t, err)
		return n
	}
	switch kind {
	case "#Steps:":
		p.Steps = numbered("s", number())
	case "#Users:":
		p.Users = numbered("u", number())
	case "#Constraints:":
	case "Authorisations":
		p.Allowed[fields[0]] = fields[1:]
	case "Separation-of-duty":
		p.Separate = append(p.Separate, fields)
	case "Binding-of-duty":
		p.Bind = append(p.Bind, fields)
	case "At-most-k":
		p.AtMost = append(p.AtMost, AtMost{number(), fields[1:]})
	case "One-team":
		one := OneTeam{Steps: fields}
		for _, members := range team.FindAllStringSubmatch(line, -1) {
			one.Teams = append(one.Teams, strings.Fields(members[1]))
		}
		p.OneTeam = append(p.OneTeam, one)
	default:
		t.Fatal("unknown line: ", line)
	}
}

func numbered(prefix string, n int) (names []string) {
	for i := range n {
		names = append(names, prefix+strconv.Itoa(i+1))
	}
	return names
}

// May reports whether a user may do a step.
func (p *Problem) May(user, step string) bool {
	steps, restricted := p.Allowed[user]
	return !restricted || slices.Contains(steps, step)
}

func (o *OneTeam) teamOf(user string) int {
	return slices.IndexFunc(o.Teams, func(members []string) bool { return slices.Contains(members, user) })
}

// Write writes the problem as a project with one process. Each step has a role of its own name.
func (p *Problem) Write(t testenv.T, dir string) {
	var process, subjects strings.Builder
	list := func(names []string) string { return "[" + strings.Join(names, ", ") + "]" }
	process.WriteString("tasks:\n")
	for i, step := range p.Steps {
		fmt.Fprintf(&process, "  %s: {roles: [%[1]s], next: %s}\n", step, list(p.Steps[i+1:min(i+2, len(p.Steps))]))
	}
	process.WriteString("constraints:\n")
	for _, steps := range p.Separate {
		fmt.Fprintf(&process, "  - separate: %s\n", list(steps))
	}
	for _, steps := range p.Bind {
		fmt.Fprintf(&process, "  - bind: %s\n", list(steps))
	}
	for _, c := range p.AtMost {
		fmt.Fprintf(&process, "  - at_most: {people: %d, tasks: %s}\n", c.Users, list(c.Steps))
	}
	for i, c := range p.OneTeam {
		fmt.Fprintf(&process, "  - {bind: %s, by: team%d}\n", list(c.Steps), i)
	}
	for _, user := range p.Users {
		var teams []string
		for i := range p.OneTeam {
			if at := p.OneTeam[i].teamOf(user); at >= 0 {
				teams = append(teams, fmt.Sprintf("team%d: %d", i, at))
			}
		}
		roles := slices.DeleteFunc(slices.Clone(p.Steps), func(step string) bool { return !p.May(user, step) })
		fmt.Fprintf(&subjects, "%s: {roles: %s, properties: {%s}}\n", user, list(roles), strings.Join(teams, ", "))
	}
	testenv.Must(t, os.MkdirAll(filepath.Join(dir, "processes"), 0o700))
	testenv.Must(t, os.WriteFile(filepath.Join(dir, "processes", "p.yaml"), []byte(process.String()), 0o600))
	testenv.Must(t, os.WriteFile(filepath.Join(dir, "subjects.yaml"), []byte(subjects.String()), 0o600))
}

// Check returns an error unless a plan, which has a user for each step, solves the problem.
func (p *Problem) Check(plan map[string]string) error {
	different := func(steps []string, of func(user string) string) int {
		seen := map[string]bool{}
		for _, step := range steps {
			seen[of(plan[step])] = true
		}
		return len(seen)
	}
	itself := func(user string) string { return user }
	for _, step := range p.Steps {
		if !slices.Contains(p.Users, plan[step]) || !p.May(plan[step], step) {
			return fmt.Errorf("%q may not do %s", plan[step], step)
		}
	}
	for _, steps := range p.Separate {
		if different(steps, itself) != len(steps) {
			return fmt.Errorf("%v are not separate", steps)
		}
	}
	for _, steps := range p.Bind {
		if different(steps, itself) != 1 {
			return fmt.Errorf("%v are not bound", steps)
		}
	}
	for _, c := range p.AtMost {
		if different(c.Steps, itself) > c.Users {
			return fmt.Errorf("%v have over %d users", c.Steps, c.Users)
		}
	}
	for _, c := range p.OneTeam {
		if c.teamOf(plan[c.Steps[0]]) < 0 || different(c.Steps, func(user string) string { return strconv.Itoa(c.teamOf(user)) }) != 1 {
			return fmt.Errorf("%v are not done by one team", c.Steps)
		}
	}
	return nil
}
