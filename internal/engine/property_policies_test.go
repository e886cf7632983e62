package engine_test

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"pgregory.net/rapid"

	"github.com/forecheck/forecheck/internal/testing/proptest"
)

// scanFilters has, for each kind of fact, how history.yaml picks it.
var scanFilters = map[string]string{
	"paid": "event: paid", "flagged": "event: flagged", "task": "event: task.completed, task: work",
	"order": "action: order, resource: thing", "refused": "action: order, denied: true",
}

var (
	scanFields = []string{"count", "sum", "distinct", "min", "max", "last"}
	scanPeople = []string{"ann", "ben", "zoe"}
	scanGiven  = map[string][]string{"ann": {"clerk"}} // zoe is not in the directory
	scanTags   = []string{"x", "7"}
)

func scanDecimal(cents int) string { return fmt.Sprint(float64(cents) / 100) }

func scanHours(t *rapid.T, hours ...time.Duration) time.Duration {
	return proptest.Pick(t, hours...) * time.Hour
}

// A scanAuthor makes up a history.yaml, and the same as a scan.
type scanAuthor struct {
	*scan
	t                 *rapid.T
	kinds             []string
	setText, ruleText []string
	retention         string
}

func newScanAuthor(t *rapid.T) *scanAuthor {
	a := &scanAuthor{scan: &scan{now: propEpoch}, t: t}
	for range 3 { // few, so that patterns occur
		a.kinds = append(a.kinds, proptest.Pick(t, "paid", "flagged", "task", "order", "refused"))
	}
	for range 1 + proptest.Below(t, 3) {
		a.addSet()
	}
	for range proptest.Below(t, 7) {
		a.addRule()
	}
	a.retention = proptest.Pick(t, "max_age: 1h", "max_age: 1h", "purge: {a: {of: {action: order}, after: 2h, every: 3h}, b: {instances: all, after: 1h}}")
	return a
}

func (a *scanAuthor) where(kind string) (scanFilter, string) {
	switch proptest.Below(a.t, 6) {
	case 0:
		return scanFilter{kind: kind, tag: "7"}, ", where: {tag: [7, other]}"
	case 1:
		return scanFilter{kind: kind, minCents: new(20)}, ", where: {amount: {min: 0.2}}"
	}
	return scanFilter{kind: kind}, ""
}

func (a *scanAuthor) filter() (scanFilter, string) {
	f, where := a.where(proptest.Pick(a.t, a.kinds...))
	return f, "{" + scanFilters[f.kind] + where + "}"
}

func (a *scanAuthor) addSet() {
	t, s := a.t, &scanSet{}
	var text string
	derived := len(a.sets) > 0 && proptest.OneIn(t, 3)
	if derived {
		*s = *proptest.Pick(t, a.sets...)
		f, where := a.where(s.filters[0].kind)
		s.filters, text = append(slices.Clip(s.filters), f), "from: "+s.name+where
	} else {
		f, of := a.filter()
		s.filters, text = []scanFilter{f}, "of: "+of+", sum: amount, min: amount, max: amount, last: amount, distinct: tag"
	}
	if !derived || proptest.OneIn(t, 2) {
		subject := [2]string{"subject", "subject"}
		s.by = proptest.Pick(t, [][2]string{subject}, [][2]string{subject}, [][2]string{{"friend", "subject"}}, [][2]string{subject, {"tag", "tag"}}, [][2]string{{"tag", "id"}}, nil)
		text += ", by: {"
		for _, key := range s.by {
			text += key[0] + ": " + key[1] + ", "
		}
		text += "}"
	}
	switch proptest.Below(t, 4) {
	case 0, 1:
		s.window, s.calendar = scanHours(t, 1, 3, 24), ""
		text += fmt.Sprint(", window: ", s.window.Hours(), "h")
	case 2:
		s.window, s.calendar = 0, proptest.Pick(t, "day", "day", "week", "month", "quarter", "year")
		text += ", window: {calendar: " + s.calendar + ", zone: Europe/Berlin}"
	}
	for _, other := range a.sets {
		if other.window != 0 || other.calendar != "" || proptest.OneIn(t, 3) {
			continue
		}
		if proptest.OneIn(t, 2) {
			s.in, text = append(slices.Clip(s.in), other), text+", in: "+other.name
		} else {
			s.out, text = append(slices.Clip(s.out), other), text+", not_in: "+other.name
		}
		break
	}
	s.number, s.name = len(a.sets), fmt.Sprint("s", len(a.sets))
	a.sets, a.setText = append(a.sets, s), append(a.setText, s.name+": {"+text+"}")
}

func (a *scanAuthor) pattern(depth int) (*scanPattern, string) {
	p := &scanPattern{op: proptest.Pick(a.t, "", "", "all", "any", "sequence", "sequence", "times")}
	if p.op == "" || depth == 0 {
		f, text := a.filter()
		return &scanPattern{filter: f}, text
	}
	var texts []string
	for len(p.parts) == 0 || p.op != "times" && len(p.parts) < 2 {
		part, text := a.pattern(depth - 1)
		p.parts, texts = append(p.parts, part), append(texts, text)
	}
	if p.n = 1 + proptest.Below(a.t, 2); p.op == "times" {
		p.n++
		return p, fmt.Sprintf("{times: %d, of: %s}", p.n, texts[0])
	}
	if (p.op != "any" || p.n == 2) && proptest.OneIn(a.t, 2) {
		part, text := a.pattern(depth - 1)
		at := proptest.Below(a.t, 3)
		p.parts, texts = slices.Insert(p.parts, at, &scanPattern{op: "not", parts: []*scanPattern{part}}), slices.Insert(texts, at, "{not: "+text+"}")
	}
	if p.op == "any" {
		return p, fmt.Sprintf("{any: %d, of: [%s]}", p.n, strings.Join(texts, ", "))
	}
	p.n = len(p.parts)
	return p, fmt.Sprintf("{%s: [%s]}", p.op, strings.Join(texts, ", "))
}

func (a *scanAuthor) addRule() {
	t := a.t
	r := &scanRule{verb: proptest.Pick(t, "grant", "grant", "grant", "withdraw", "suspend", "suspend", "restore"), who: proptest.Pick(t, "subject", "subject", "friend")}
	r.target = proptest.Pick(t, scanTarget{role: "senior"}, scanTarget{role: "clerk"}, scanTarget{role: "gold"}, scanTarget{action: "use"})
	if (r.verb == "suspend" || r.verb == "restore") && proptest.OneIn(t, 4) {
		r.target = scanTarget{}
	}
	var text string
	span := func(key string, hours ...time.Duration) time.Duration {
		d := scanHours(t, hours...)
		if d > 0 {
			text += fmt.Sprint(", ", key, ": ", d.Hours(), "h")
		}
		return d
	}
	switch cause := proptest.Below(t, 6); {
	case cause == 0:
		r.at, r.toRole, r.toUser = propEpoch.Add(scanHours(t, -5, 2, 9)), "clerk", proptest.Pick(t, scanPeople...)
		text = fmt.Sprintf("at: %s, to: {roles: clerk, users: %s}", r.at.Format(time.RFC3339), r.toUser)
		r.every, r.after, r.lasts = span("every", 0, 4, 24), span("after", 0, 1), span("for", 0, 2, 5)
	case cause <= 2 && (r.verb == "grant" || r.verb == "suspend") && a.conditions(r, &text):
	default:
		r.when, text = a.pattern(proptest.Below(t, 3))
		text = "who: " + r.who + ", when: " + text
		if r.within, r.after, r.lasts = span("within", 0, 2, 24), span("after", 0, 0, 1, 3), span("for", 0, 2, 24); r.after > 0 && proptest.OneIn(t, 2) {
			var unless string
			r.unless, unless = a.pattern(proptest.Below(t, 2))
			text += ", unless: " + unless
		}
		if r.target.action != "" {
			r.target.id = proptest.Pick(t, "", "tag")
		}
	}
	target := map[scanTarget]string{{}: "everything", {action: "use"}: "{action: use, resource: thing}", {action: "use", id: "tag"}: "{action: use, resource: thing, id: tag}"}[r.target]
	a.rules = append(a.rules, r)
	a.ruleText = append(a.ruleText, fmt.Sprintf("r%d: {%s, %s: %s}", len(a.rules), text, r.verb, cmp.Or(target, "{role: "+r.target.role+"}")))
}

func (a *scanAuthor) conditions(r *scanRule, text *string) bool {
	var texts []string
	for _, set := range a.sets {
		if len(set.by) == 1 && set.by[0][1] == "subject" {
			c := scanCondition{set: set, field: proptest.Pick(a.t, "count", "sum", "distinct"), cents: proptest.Pick(a.t, 100, 200)}
			r.while, texts = append(r.while, c), append(texts, fmt.Sprintf("{set: %s, %s: %d}", set.name, c.field, c.cents/100))
		}
	}
	if role := map[string]string{"gold": "clerk", "": proptest.Pick(a.t, "clerk", "gold")}[r.target.role]; role != "" {
		r.while, texts = append(r.while, scanCondition{role: role}), append(texts, "{role: "+role+"}")
	}
	*text = "while: [" + strings.Join(texts, ", ") + "]"
	return texts != nil
}

// files has rules by which a request can guess each value of each set, and each role.
func (a *scanAuthor) files() map[string]string {
	rules := `package policy
allow if { input.action.name == "order"; input.context.fine == true }
allow if { input.action.name == "gold"; "gold" in input.subject.roles }
`
	for _, set := range a.sets {
		for _, field := range scanFields {
			rules += fmt.Sprintf("allow if { input.action.name == \"%s.%s\"; input.history.%[1]s.%[2]s >= input.action.properties.guess }\n", set.name, field)
		}
	}
	return map[string]string{
		"policies/rules.rego": rules, "subjects.yaml": "ann: {roles: clerk}\nben:", "roles.yaml": "senior: {inherits: clerk}",
		"processes/purchase.yaml": "tasks: {work: {roles: clerk}}",
		"history.yaml": "events: {paid: {}, flagged: {}}\nretention: {" + a.retention + "}\nsets:\n  " + strings.Join(a.setText, "\n  ") +
			"\nrules:\n  " + strings.Join(a.ruleText, "\n  "),
	}
}
