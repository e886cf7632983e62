package project_test

import (
	"strings"
	"testing"

	"github.com/forecheck/forecheck/internal/project"
)

func TestEachFaultOfAHistoryIsReportedOnce(t *testing.T) {
	const (
		paid     = "sets: {paid: {of: {action: pay}, by: subject, window: 30d}}\n"
		instance = "package policy\ndeny contains 1 if input.instance.status == \"cancelled\"\n"
	)
	whole := func(text string) files {
		return files{file: abc, "history.yaml": "events: {seen: {}}\n" + text, "roles.yaml": "senior: {inherits: clerk}"}
	}
	set := func(keys string) files { return whole("sets: {s: {" + keys + "}}") }
	rule := func(keys string) files { return whole(paid + "rules: {r: {" + keys + "}}") }
	when := func(pattern string) files { return rule("when: " + pattern + ", grant: {role: a}") }
	purge := func(keys string) files { return whole(paid + "retention: {purge: {p: {" + keys + "}}}") }
	with := func(f files, policy string) files {
		f[rules] = policy
		return f
	}
	for want, f := range map[string]files{
		`error…did you mean "sets"?`:     whole("set: {}"),
		"error…must not begin":           {"history.yaml": "events: {task.seen: {}}"},
		"error…not a JSON Schema":        {"history.yaml": "events: {seen: {type: thing}}"},
		"error…stands on its own":        {"history.yaml": "events: {seen: {$ref: other.json}}"},
		"error…either of":                set("by: subject"),
		`error…did you mean "seen"?`:     set("of: {event: sen}"),
		`error…did you mean "approve"?`:  set("of: {event: task.completed, task: aprove}"),
		"error…action needs a name":      set("of: {action: []}"),
		"error…in needs a name":          set("of: {action: a}, in: "),
		"error…only a perform":           set("of: {event: seen, denied: true}"),
		"error…go with a life-cycle":     set("of: {task: ask}"),
		"error…needs its zone":           set("of: {action: a}, window: week"),
		"error…not a time zone":          set("of: {action: a}, window: {calendar: day, zone: Local}"),
		"error…not a span of time":       set("of: {action: a}, window: 0s"),
		"error…are not recorded":         set("of: {action: a}, by: subject.properties.team"),
		"error…needs a value":            set("of: {action: a, where: {n: []}}"),
		`warning…did you mean "subject"`: set("of: {action: a}, by: subjct"),
		"error…without end: a, b, a":     whole("sets: {a: {from: b}, b: {of: {action: x}, in: a}}"),
		"error…without a window":         whole("sets: {a: {of: {action: x}, window: 1d}, b: {of: {action: y}, not_in: a}}"),

		`error…did you mean "paid"?`: with(whole(paid), "package policy\nallow if input.history.payd.count > 0"),
		`error…has no "max"`:         with(whole(paid), "package policy\nallow if input.history.paid.max > 0"),
		"warning…sum is always 0":    with(whole(paid), "package policy\nallow if input.history.paid.sum < 9"),

		"error…a rule needs one of":   rule("when: {event: seen}"),
		"error…for does not go with":  rule("while: {role: b}, grant: {role: a}, for: 1h"),
		"error…unless needs after":    rule("when: {event: seen}, unless: {action: a}, grant: {role: a}"),
		"error…at needs to":           rule("at: 2026-01-01T00:00Z, grant: {role: a}"),
		"error…a minute or more":      rule("at: 2026-01-01T00:00Z, every: 1s, to: {users: ann}, grant: {role: a}"),
		"error…with grant or suspend": rule("while: {role: b}, restore: {role: a}"),
		"error…and have a sum":        rule("while: {set: paid, sum: 1}, grant: {role: a}"),
		"error…go by roles":           rule("when: {event: seen}, grant: {action: claim, resource: task}"),
		"error…needs last":            rule("follows: {action: a, resource: b, via: paid}, grant: {resource: c}"),
		"error…with no event at all":  when("{any: [{event: seen}, {not: {action: a}}]}"),
		"error…a pattern is an event": when("{any: 2, of: [{event: seen}]}"),
		"error…or one of all":         when("{all: 1, of: [{event: seen}, {action: a}]}"),
		"error…more than 1000 events": when("{times: 40, of: {times: 40, of: {event: seen}}}"),
		"error…without end: r, r":     rule("while: {role: a}, suspend: {role: a}"),
		"error…without end: x, y, x":  whole("rules: {x: {while: {role: a}, grant: {role: b}}, y: {while: {role: b}, suspend: {role: a}}}"),
		"error…without end: v, w, v":  whole("rules: {v: {while: {role: clerk}, grant: {role: b}}, w: {while: {role: b}, suspend: {role: senior}}}"),
		"error…without end: f, g, f": whole(`sets: {s: {of: {event: seen}, last: x}}
rules:
  f: {follows: {action: read, resource: a, via: s}, grant: {resource: b}}
  g: {follows: {action: read, resource: b, via: s}, grant: {action: read, resource: a}}`),

		"error…an hour or more":                         purge("of: {event: seen}"),
		"error…extend each other":                       purge("extends: p, after: 1d"),
		"error…only all together":                       purge("of: {event: task.completed}, after: 1d"),
		"error…instances needs a name":                  purge("instances: [], after: 1d"),
		"warning…set paid reads are held back for 30 d": purge("of: {resource: payment}, after: 29d"),
		"warning…still running":                         whole("retention: {max_age: 1d}"),
		"warning…rule r reads are held back for ever":   whole("rules: {r: {when: {event: seen}, grant: {role: a}}}\nretention: {purge: {p: {of: {event: seen}, after: 9d}}}"),
		"warning…set s reads are held back for ever":    whole("sets: {s: {of: {event: task.completed}}}\nretention: {purge: {p: {instances: all, after: 9d}}}"),
		"warning…a rule reads input.instance":           with(purge("instances: all, after: 1d"), instance+"allow := true"),
		"warning…despite_rules lets them go": with(whole(`sets: {s: {of: {event: seen}, last: x}}
rules: {f: {follows: {action: read, resource: a, via: s}, grant: {resource: b}}}
retention: {purge: {p: {instances: all, after: 1d}}}`), instance),
	} {
		t.Run(want, func(t *testing.T) {
			_, problems := project.Load(f.write(t))
			level, message, _ := strings.Cut(want, "…")
			if len(problems) != 1 || !strings.Contains(problems[0].String(), ": "+level) || !strings.Contains(problems[0].Message, message) || problems[0].Line == 0 {
				t.Errorf("got\n%s", problems)
			}
		})
	}
	for _, f := range []files{purge("of: {action: pay}, after: 30d"), purge("of: {action: order}, after: 1d"), rule("while: {role: clerk}, grant: {role: senior}")} {
		if _, problems := project.Load(f.write(t)); len(problems) > 0 {
			t.Errorf("%s is sound, but gets\n%s", f["history.yaml"], problems)
		}
	}
}
