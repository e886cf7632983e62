package analyze_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
)

// A sample is a small random process, as the brute force and as a project's files.
type sample struct {
	naive
	*rand.Rand
	root, called *part
	names        []string
	// orderly is set if it has no parallel branches and no loops. Only then does it have quorums and resets, which the
	// brute force can judge only in one order.
	orderly bool
}

func newSample(seed uint64) *sample {
	s := &sample{Rand: rand.New(rand.NewPCG(seed, 18)), naive: naive{tasks: map[string]*naiveTask{}}}
	s.orderly = s.IntN(2) == 0
	for _, id := range []string{"ann", "ben", "cy", "dee"}[:3+s.IntN(2)] {
		who := &person{id: id, branch: pick(s, "north", "north", "south", "south", "west", ""), limit: pick(s, 10, 100, 100)}
		for _, role := range []string{"clerk", "clerk", "risk"} {
			if s.IntN(2) == 0 && !slices.Contains(who.roles, role) {
				who.roles = append(who.roles, role)
			}
		}
		s.people = append(s.people, who)
	}
	s.root = &part{kind: "sequence", parts: []*part{s.part(2, true), s.part(2, true)}}
	for range 1 + s.IntN(3) {
		s.addDuty()
	}
	if s.called != nil { // a family is looked at as a whole once a duty reaches into it
		s.duties = append(s.duties, naiveDuty{kind: "limit", tasks: []string{s.called.parts[0].first()}, n: 9})
	}
	return s
}

func pick[T any](s *sample, items ...T) T { return items[s.IntN(len(items))] }

func (p *part) first() (task string) {
	p.visit(func(inner *part) {
		if task == "" {
			task = inner.task
		}
	})
	return task
}

func (s *sample) part(depth int, mayCall bool) *part {
	kind := pick(s, "task", "task", "sequence", "choice", "parallel", "loop", "call")
	if depth == 0 || len(s.names) > 3 || s.orderly && (kind == "parallel" || kind == "loop") || kind == "call" && (!mayCall || s.called != nil) {
		kind = "task"
	}
	p := &part{kind: kind}
	switch kind {
	case "task":
		p.task = fmt.Sprint("t", len(s.names))
		s.names, s.tasks[p.task] = append(s.names, p.task), &naiveTask{role: pick(s, "clerk", "clerk", "risk"), limited: s.IntN(4) == 0}
	case "call":
		s.called = p
		p.parts = []*part{s.part(depth-1, false)}
	case "loop":
		p.parts = []*part{s.part(depth-1, false)}
	default:
		p.parts = []*part{s.part(depth-1, mayCall), s.part(depth-1, mayCall)}
		if kind == "choice" && s.IntN(3) == 0 {
			p.parts[1] = &part{kind: "sequence", parts: p.parts[1].parts[:0:0]}
		}
	}
	return p
}

// present returns the tasks that are in the process.
func (s *sample) present() (names []string) {
	s.root.visit(func(p *part) {
		if p.task != "" {
			names = append(names, p.task)
		}
	})
	return names
}

func (s *sample) isCalled(task string) (is bool) {
	if s.called != nil {
		s.called.visit(func(p *part) { is = is || p.task == task })
	}
	return is
}

func (s *sample) addDuty() {
	names := s.present()
	s.Shuffle(len(names), func(i, j int) { names[i], names[j] = names[j], names[i] })
	d := naiveDuty{kind: pick(s, "separate", "separate", "separate", "bind", "at_most", "limit", "quorum", "quorum"), large: s.IntN(5) == 0}
	d.tasks, d.n = names[:min(len(names), 2+s.IntN(2))], 1+s.IntN(2)
	switch d.kind {
	case "separate", "bind":
		d.by = s.IntN(3) == 0
	case "limit":
		d.tasks = names[:1]
	case "quorum":
		d.tasks, d.risk = slices.Sorted(slices.Values(names[:2])), s.IntN(3) == 0
		if !s.orderly || s.isCalled(d.tasks[0]) {
			return
		}
		s.tasks[d.tasks[0]].many = true
	}
	if s.orderly && len(names) > 2 && (d.kind == "limit" || d.kind == "quorum") && s.IntN(3) == 0 && !s.tasks[names[2]].many {
		d.reset = names[2]
	}
	s.duties = append(s.duties, d)
}

func (s *sample) ref(task string) string {
	if s.isCalled(task) {
		return "sub/" + task
	}
	return task
}

// text writes a duty as the product does, and then its reset.
func (s *sample) text(d naiveDuty) (text, reset string) {
	var refs []string
	for _, task := range d.tasks {
		refs = append(refs, s.ref(task))
	}
	switch list := strings.Join(refs, ", "); {
	case d.kind == "limit":
		text = fmt.Sprintf("limit: {task: %s, times: %d}", list, d.n)
	case d.kind == "at_most":
		text = fmt.Sprintf("at_most: {people: %d, tasks: [%s]}", d.n, list)
	case d.kind == "quorum" && d.risk:
		text = fmt.Sprintf("quorum: {task: %s, before: %s, people: %d, including: {risk: 1}}", refs[0], refs[1], d.n)
	case d.kind == "quorum":
		text = fmt.Sprintf("quorum: {task: %s, before: %s, people: %d}", refs[0], refs[1], d.n)
	default:
		text = fmt.Sprintf("%s: [%s]", d.kind, list)
	}
	if d.by {
		text += ", by: branch"
	}
	if d.large {
		text += ", when: variables.amount > 50"
	}
	if d.reset != "" {
		reset = fmt.Sprintf(", reset: {tasks: [%s]}", s.ref(d.reset))
	}
	return text, reset
}

func (s *sample) files() map[string]string {
	files := map[string]string{}
	for _, who := range s.people {
		files["subjects.yaml"] += fmt.Sprintf("%s: {roles: [%s], properties: {limit: %d, branch: %q}}\n", who.id, strings.Join(who.roles, ", "), who.limit, who.branch)
	}
	files["subjects.yaml"] += "boss: {roles: [boss]}\n"
	for name, root := range map[string]*part{"main": s.root, "sub": s.called} {
		if root == nil {
			continue
		}
		text := "lookahead: deny\nmanage: [boss]\nbpmn: " + name + ".bpmn\ntasks:\n"
		for _, task := range s.present() {
			if s.isCalled(task) == (name == "sub") && s.tasks[task].limited {
				text += "  " + task + ": {require: [subject.limit >= variables.amount]}\n"
			}
		}
		files["processes/"+name+".yaml"], files["processes/"+name+".bpmn"] = text, s.model(name, &part{kind: "sequence", parts: root.parts})
	}
	files["processes/main.yaml"] += "constraints:\n"
	for _, d := range s.duties {
		text, reset := s.text(d)
		files["processes/main.yaml"] += "  - {" + text + reset + "}\n"
	}
	return files
}

func (s *sample) model(name string, root *part) string {
	var xml strings.Builder
	count := 0
	node := func(element string) string {
		count++
		fmt.Fprintf(&xml, "<%s id=\"n%d\"/>\n", element, count)
		return fmt.Sprint("n", count)
	}
	join := func(from, to string) string {
		fmt.Fprintf(&xml, "<sequenceFlow sourceRef=%q targetRef=%q/>\n", from, to)
		return to
	}
	// write returns the last node of a part that follows one.
	var write func(p *part, from string) string
	write = func(p *part, from string) string {
		switch p.kind {
		case "task":
			marker := map[bool]string{true: "<multiInstanceLoopCharacteristics/>"}[s.tasks[p.task].many]
			fmt.Fprintf(&xml, "<userTask id=%q candidateGroups=%q>%s</userTask>\n", p.task, s.tasks[p.task].role, marker)
			return join(from, p.task)
		case "call":
			return join(from, node(`callActivity calledElement="sub"`))
		case "loop":
			back := join(from, node("exclusiveGateway"))
			exit := join(write(p.parts[0], back), node("exclusiveGateway"))
			join(exit, back)
			return exit
		case "sequence":
			for _, inner := range p.parts {
				from = write(inner, from)
			}
			return from
		}
		gateway := map[string]string{"choice": "exclusiveGateway", "parallel": "parallelGateway"}[p.kind]
		fork, merge := join(from, node(gateway)), node(gateway)
		for _, inner := range p.parts {
			join(write(inner, fork), merge)
		}
		return merge
	}
	join(write(root, node("startEvent")), node("endEvent"))
	return fmt.Sprintf("<definitions xmlns=\"http://www.omg.org/spec/BPMN/20100524/MODEL\"><process id=%q>\n%s</process></definitions>", name, &xml)
}
