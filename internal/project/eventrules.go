package project

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/internal/history"
	"github.com/forecheck/forecheck/internal/input/yamlfile"
)

// MaxPattern is how many events one occurrence of a pattern may take.
const MaxPattern = 1000

func nanosInto(target *int64) func(yamlfile.Node) {
	return func(n yamlfile.Node) { *target = int64(n.Duration()) }
}

func (h *historyReader) readRules(nodes map[string]yamlfile.Node) {
	h.rules = nodes
	for _, name := range sortedKeys(nodes) {
		if rule := h.readRule(name, nodes[name]); rule != nil {
			h.spec.Rules = append(h.spec.Rules, rule)
		}
	}
}

// orderRules needs the roles' inheritance, since a rule also gives or takes the roles that its own brings.
func (h *historyReader) orderRules(inherits map[string][]string) {
	brought := map[*history.Rule][]string{}
	for _, r := range h.spec.Rules {
		brought[r] = closure([]string{r.Target.Role}, func(role string) []string { return inherits[role] })
	}
	h.spec.Rules = inOrder(h.spec.Rules, h.rules, func(r *history.Rule) string { return r.Name }, func(r, earlier *history.Rule) bool {
		return slices.ContainsFunc(r.While, func(c history.Condition) bool {
			promotes := r == earlier && r.Verb == "grant" && c.Role != r.Target.Role
			return c.Role != "" && !promotes && slices.Contains(brought[earlier], c.Role)
		})
	})
	h.spec.Follows = inOrder(h.spec.Follows, h.rules, func(f *history.Follow) string { return f.Name }, func(f, earlier *history.Follow) bool {
		return f.Source.Resource == earlier.Target.Resource && (earlier.Target.Action == "" || earlier.Target.Action == f.Source.Action)
	})
}

// inOrder sorts rules after those whose effects they read, and reports cycles.
func inOrder[R comparable](rules []R, nodes map[string]yamlfile.Node, name func(R) string, isFedBy func(r, earlier R) bool) (ordered []R) {
	var visit func(r R, path []string)
	seen := map[R]bool{}
	visit = func(r R, path []string) {
		if at := slices.Index(path, name(r)); at >= 0 {
			nodes[name(r)].Errorf("these rules feed each other without end: %s", strings.Join(append(path[at:], name(r)), ", "))
		}
		if seen[r] {
			return
		}
		seen[r] = true
		for _, other := range rules {
			if isFedBy(r, other) {
				visit(other, append(slices.Clip(path), name(r)))
			}
		}
		ordered = append(ordered, r)
	}
	for _, r := range rules {
		visit(r, nil)
	}
	return ordered
}

// readRule returns nil for a right that follows from another, which it adds to the spec itself.
func (h *historyReader) readRule(name string, n yamlfile.Node) *history.Rule {
	r := &history.Rule{Name: name, Who: "subject"}
	timer := &history.Timer{}
	follow := &history.Follow{Name: name}
	fields := yamlfile.Fields{
		"when": yamlfile.Into(&r.When, h.wholePattern), "unless": yamlfile.Into(&r.Unless, h.wholePattern), "who": yamlfile.Into(&r.Who, readField),
		"within": nanosInto(&r.WithinNanos), "after": nanosInto(&r.AfterNanos), "for": nanosInto(&r.ForNanos), "every": nanosInto(&timer.EveryNanos),
		"at": func(n yamlfile.Node) {
			timer.At, r.Timer = n.Time().UTC(), timer
			if !timer.At.IsZero() && (timer.At.Year() < 1970 || timer.At.Year() > 2100) {
				n.Errorf("at must be in the years 1970 to 2100")
			}
		},
		"to": func(n yamlfile.Node) {
			n.Fields(yamlfile.Fields{"roles": yamlfile.Into(&timer.Roles, yamlfile.Node.Names), "users": yamlfile.Into(&timer.Users, yamlfile.Node.Names)})
		},
		"while": func(n yamlfile.Node) {
			for _, item := range n.OneOrMore() {
				r.While = append(r.While, h.condition(item))
			}
		},
		"follows": func(n yamlfile.Node) {
			n.Fields(yamlfile.Fields{
				"action": yamlfile.Into(&follow.Source.Action, yamlfile.Node.Name), "resource": yamlfile.Into(&follow.Source.Resource, yamlfile.Node.Name),
				"via": func(n yamlfile.Node) {
					follow.Via = n.Name()
					if h.set(follow.Via, n).Last == "" {
						n.Errorf("the set %s needs last, to name the field with the related object's id", follow.Via)
					}
				},
			}, "action", "resource", "via")
		},
	}
	for _, verb := range verbs {
		fields[verb] = func(n yamlfile.Node) { r.Verb, r.Target = verb, readTarget(n, verb, &r.Object) }
	}
	n.Fields(fields)
	checkRule(n, r)
	if follow.Via == "" {
		return r
	}
	follow.Target = r.Target
	if r.Verb != "grant" || r.Target.Role != "" || !(&access.Resource{Type: follow.Source.Resource}).IsObject() {
		n.Errorf("follows leads from a right on a business object to the grant of another")
	}
	h.spec.Follows = append(h.spec.Follows, follow)
	return nil
}

var (
	verbs = []string{"grant", "withdraw", "suspend", "restore"}
	// causes lists, for each key that can make a rule fire, the other keys that may go with it.
	causes = map[string][]string{"when": {"within", "who", "after", "unless", "for"}, "at": {"every", "to", "after", "for"}, "while": nil, "follows": nil}
)

func checkRule(n yamlfile.Node, r *history.Rule) {
	var given, verb, cause []string
	for key := range n.Pairs() {
		if _, isCause := causes[key.Text()]; isCause {
			cause = append(cause, key.Text())
		} else if slices.Contains(verbs, key.Text()) {
			verb = append(verb, key.Text())
		} else if slices.Contains(slices.Concat(causes["when"], causes["at"]), key.Text()) {
			given = append(given, key.Text())
		}
	}
	if len(cause) != 1 || len(verb) != 1 {
		n.Errorf("a rule needs one of when, at, while and follows, and one of %s", strings.Join(verbs, ", "))
		return
	}
	for _, key := range given {
		if !slices.Contains(causes[cause[0]], key) {
			n.Errorf("%s does not go with %s", key, cause[0])
		}
	}
	switch {
	case r.Object != "" && r.When == nil:
		n.Errorf("id names a field of an event, so it needs when")
	case r.Unless != nil && r.AfterNanos == 0:
		n.Errorf("unless needs after, the time during which it can call the effect off")
	case r.Timer != nil && len(r.Timer.Roles)+len(r.Timer.Users) == 0:
		n.Errorf("at needs to, with the roles or users whom it concerns")
	case r.Timer != nil && r.Timer.EveryNanos > 0 && r.Timer.EveryNanos < int64(time.Minute):
		n.Errorf("every must be a minute or more")
	case cause[0] == "while" && (len(r.While) == 0 || r.Verb != "grant" && r.Verb != "suspend"):
		n.Errorf("while needs a condition, and goes with grant or suspend")
	case cause[0] == "when" && r.When == nil:
		n.Errorf("when needs a pattern")
	}
}

// readTarget also reads the field that holds the id of a right's object.
func readTarget(n yamlfile.Node, verb string, object *string) (t decide.Target) {
	if !n.IsMap() && !n.IsList() && n.Text() == "everything" && (verb == "suspend" || verb == "restore") {
		return t
	}
	n.Fields(yamlfile.Fields{
		"role": yamlfile.Into(&t.Role, yamlfile.Node.Name), "id": yamlfile.Into(object, readField),
		"action": yamlfile.Into(&t.Action, yamlfile.Node.Name), "resource": yamlfile.Into(&t.Resource, yamlfile.Node.Name),
	})
	switch isRight := t.Action+t.Resource+*object != ""; {
	case isRight == (t.Role != ""):
		n.Errorf("name either a role, or a right with action and resource; suspend and restore also take the word everything")
	case isRight && (verb == "grant" || verb == "withdraw") && (t.Resource == "" || !(&access.Resource{Type: t.Resource}).IsObject()):
		n.Errorf("%s needs the resource type of a business object; tasks and processes go by roles", verb)
	}
	return t
}

func (h *historyReader) condition(n yamlfile.Node) (c history.Condition) {
	fields := yamlfile.Fields{"role": yamlfile.Into(&c.Role, yamlfile.Node.Name), "set": yamlfile.Into(&c.Set, yamlfile.Node.Name)}
	bounds := 0
	for _, field := range []string{"count", "sum", "distinct"} {
		fields[field] = func(n yamlfile.Node) { c.Field, c.AtLeast, bounds = field, n.Number(), bounds+1 }
	}
	n.Fields(fields)
	if (c.Role == "") == (c.Set == "") || bounds > 1 || c.Role != "" && bounds > 0 {
		n.Errorf("a condition is a role, or a set with the count, sum or distinct that it must have reached")
	} else if c.Set != "" {
		set := h.set(c.Set, n)
		c.Field, c.AtLeast = cmp.Or(c.Field, "count"), cmp.Or(c.AtLeast, "1")
		if !set.BySubject() || c.Field == "sum" && set.Sum == "" || c.Field == "distinct" && set.Distinct == "" {
			n.Errorf("the set %s must be by subject alone, and have a %s", c.Set, c.Field)
		}
	}
	return c
}

func (h *historyReader) wholePattern(n yamlfile.Node) *history.Pattern {
	before := len(n.Problems())
	p := h.pattern(n)
	switch {
	case len(n.Problems()) > before:
	case !p.NeedsAFact():
		n.Errorf("this pattern can occur with no event at all; put not beside an event, in all or sequence")
	case p.Cost() > MaxPattern:
		n.Errorf("this pattern takes more than %d events, which is the limit; use a set and while", MaxPattern)
	}
	return p
}

func (h *historyReader) pattern(n yamlfile.Node) *history.Pattern {
	p, filter, ops := &history.Pattern{}, &history.Filter{}, 0
	parts := func(n yamlfile.Node) {
		for _, item := range n.OneOrMore() {
			p.Parts = append(p.Parts, h.pattern(item))
		}
	}
	fields := h.filterFields(filter)
	for _, op := range []string{"all", "any", "sequence", "not", "times"} {
		fields[op] = func(n yamlfile.Node) {
			p.Op, ops = op, ops+1
			switch {
			case n.IsMap() || n.IsList():
				parts(n)
			case op == "any" || op == "times":
				p.N = n.Count()
			default:
				p.Op = ""
			}
		}
	}
	fields["of"] = parts
	n.Fields(fields)
	isFact := filter.Event != "" || filter.Denied || filter.Use != "" || len(filter.Where) > 0
	if filter.Use == history.Running {
		n.Errorf("a pattern takes use: started or use: ended; for uses under way, name a set of them in while")
	}
	if ops == 0 && isFact && p.Parts == nil {
		h.checkFilter(n, filter)
		return &history.Pattern{Fact: filter}
	}
	switch p.Op {
	case "all":
		p.Op, p.N = "any", len(p.Parts)
	case "any":
		p.N = cmp.Or(p.N, 1)
	}
	single := p.Op == "not" || p.Op == "times"
	switch {
	case ops != 1 || p.Op == "" || isFact || len(p.Parts) == 0 || single && len(p.Parts) > 1 || p.Op == "times" && p.N == 0 || p.Op == "any" && p.N > len(p.Parts):
		n.Errorf("a pattern is an event, or one of all: […], any: […], {any: 2, of: […]}, sequence: […], {times: 3, of: …} and not: …")
	case p.Op != "any" && slices.ContainsFunc(p.Parts, func(part *history.Pattern) bool { return !part.NeedsAFact() && (part.Op != "not" || single) }):
		n.Errorf("each part of %s must take an event", p.Op)
	}
	return p
}
