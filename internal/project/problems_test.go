package project_test

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/forecheck/forecheck/internal/project"
)

const (
	file     = "processes/p.yaml"
	rules    = "policies/r.rego"
	abc      = "tasks: {ask: {users: [ann, ben]}, approve: {users: [ann, ben]}, pay: {users: [ann, ben]}}\n"
	withLoan = "bpmn: m.bpmn\n"
)

func inTask(keys string) files { return files{file: "tasks:\n  a: {users: ann, " + keys + "}"} }

func constrained(constraints ...string) files {
	return files{file: abc + "constraints:\n- " + strings.Join(constraints, "\n- ")}
}

func modelled(text string) files { return files{file: text, "processes/m.bpmn": loans} }

// A fault is a project that must get one problem: its place and level, "…", and a part of its message.
type fault struct {
	files files
	want  string
}

func TestEachFaultIsReportedOnce(t *testing.T) {
	reportedOnce(t, map[string]fault{
		"unknown key":    {files{file: abc + "constrains: []"}, `p.yaml:2: error…did you mean "constraints"?`},
		"repeated key":   {files{file: "start: a\nstart: b"}, "p.yaml:2: error…first stands on line 1"},
		"syntax":         {files{file: "tasks:\n\ta: {}"}, "p.yaml:2: error…not tabs"},
		"indentation":    {files{file: abc + "constraints:\n  - bind:\n      ask\n   x: 1\nstart: a"}, "p.yaml:5: error…not valid YAML"},
		"open bracket":   {files{file: abc + "start: [a\nmanage: b"}, "p.yaml:2: error…',' or ']'"},
		"unknown alias":  {files{file: abc + "start: *a"}, "p.yaml:2: error…put it in quotes"},
		"code fence":     {files{file: "```yaml\nstart: a\n```"}, "p.yaml:1: error…Markdown code fence"},
		"no-break space": {files{file: "start:\u00A0a\nmanage: b"}, "p.yaml:2: error…line 1 has a no-break space"},
		"no space":       {files{"subjects.yaml": "ann:\n  roles:clerk"}, "subjects.yaml:2: error…space after the colon"},
		"padded name":    {files{"subjects.yaml": "ann: {roles: [clerk\u00A0]}"}, "subjects.yaml:1: error…invisible"},
		"zero width":     {files{"subjects.yaml": "a\u200Bnn:"}, "subjects.yaml:1: error…invisible"},
		"tag":            {files{file: "start: !include roles.yaml"}, "p.yaml:1: error…tag !include"},
		"empty file":     {files{file: "# nothing"}, "p.yaml: warning…the file is empty"},
		"dotted number":  {inTask("uses: [{action: a, resource: r, min: {n: 10.000}}]"), "p.yaml:2: error…write 10000 or 10"},
		"two documents":  {files{file: "start: a\n---\nstart: b"}, "p.yaml:3: error…second YAML document"},
		"comma":          {files{file: "start: a, b"}, "p.yaml:1: error…write [a, b]"},
		"curled quotes":  {files{file: "start: [“a”]"}, "p.yaml:1: error…typographic"},
		"process twice":  {files{file: abc, "processes/q.yml": "process: p"}, "q.yml:1: error…defined in"},
		"stray folder":   {files{"proceses/p.yaml": ""}, `proceses: error…did you mean "processes"?`},
		"stray ending":   {files{"processes/p.yaml.txt": ""}, "p.yaml.txt: error…does not end in .yaml"},
		"stray rule":     {files{"r.rego": ""}, "r.rego: error…folder policies"},
		"subject's key":  {files{"subjects.yaml": "ann: {role: a}"}, `subjects.yaml:1: error…did you mean "roles"?`},
		"excluded role in the seed": {
			files{"roles.yaml": "payer: {excludes: vendors}\nboss: {inherits: payer}", "subjects.yaml": "ann: {roles: payer}\nben: {roles: [vendors, boss]}"},
			`subjects.yaml:2: error…ben has both "payer" and "vendors"`,
		},
		"role that brings both": {files{"roles.yaml": "payer: {excludes: vendors}\nboss: {inherits: [payer, vendors]}"}, `roles.yaml:2: error…"boss" brings both`},
		"role excludes itself":  {files{"roles.yaml": "payer: {excludes: payer}"}, `roles.yaml:1: error…excludes itself`},
		"misspelt exclusion": {
			files{"roles.yaml": "payer: {excludes: vendor}", "subjects.yaml": "ann: {roles: payer}\nben: {roles: vendors}"}, `roles.yaml:1: warning…did you mean "vendors"?`,
		},
		"role's key":     {files{"roles.yaml": "a: {inherit: b}"}, `roles.yaml:1: error…did you mean "inherits"?`},
		"unknown next":   {inTask("next: b"), `p.yaml:2: error…no task "b"`},
		"unknown zone":   {inTask("hours: {zone: Europe/Berlim}"), `p.yaml:2: error…did you mean "Europe/Berlin"?`},
		"no zone":        {inTask("hours: {from: '6:00'}"), `p.yaml:2: error…"zone" is missing`},
		"time of day":    {inTask("hours: {to: 6pm, zone: UTC}"), "p.yaml:2: error…not a time of day"},
		"day":            {inTask("hours: {days: [mun], zone: UTC}"), "p.yaml:2: error…unknown day"},
		"no unit":        {inTask("within: 30"), "p.yaml:2: error…not a span of time"},
		"thousands":      {inTask("uses: [{action: a, resource: r, max: {n: 10,000}}]"), "p.yaml:2: error…thousands separator"},
		"crossed bounds": {inTask("uses: [{action: a, resource: r, min: {n: 2}, max: {n: 1}}]"), "p.yaml:2: error…above its max"},
		"own type":       {inTask("uses: [{action: a, resource: task}]"), "p.yaml:2: error…business objects"},
		"former name":    {files{file: "tasks:\n  a: {users: x}\n  b: {users: x, formerly: a}"}, "p.yaml:3: error…another task"},
		"trigger":        {files{file: abc + "relations: [{trigger: task.complete, request: {action: a, resource: r}}]"}, `p.yaml:2: error…did you mean "task.completed"?`},

		"unknown task":        {constrained("separate: [ask, aprove]"), `p.yaml:3: error…did you mean "approve"?`},
		"separate from self":  {constrained("separate: [ask, ask]"), "p.yaml:3: error…two different tasks"},
		"two kinds":           {constrained("{separate: [ask, pay], bind: [ask, approve]}"), "p.yaml:3: error…exactly one"},
		"forgetful bind":      {constrained("{bind: [ask, pay], forget_released: true}"), "p.yaml:3: error…only with separate"},
		"never":               {constrained("limit: {task: ask, times: 0}"), "p.yaml:3: error…at least 1"},
		"bound and separated": {constrained("bind: [ask, pay]", "separate: [pay, ask]"), "p.yaml:4: error…bound to one person on line 3"},
		"bound in two steps":  {constrained("separate: [ask, pay]", "bind: [ask, approve]", "bind: [approve, pay]"), "p.yaml:3: error…contradict"},
		"bound by full name":  {constrained("bind: [ask, p/pay]", "separate: [pay, ask]"), "p.yaml:4: error…contradict"},
		"bound among others":  {constrained("bind: [ask, pay]", "bind: [pay, approve]", "separate: [pay, ask]"), "p.yaml:5: error…on line 3,"},
		"bound by another process": {
			files{file: abc + "constraints: [bind: [ask, q/a]]", "processes/q.yaml": "tasks: {a: {users: x}}\nconstraints: [separate: [a, p/ask]]"},
			"q.yaml:2: error…p.yaml, so the constraints contradict",
		},
		"task of another": {
			files{file: abc, "processes/q.yaml": "tasks: {a: {users: x}}\nconstraints: [separate: [a, pay]]"}, `q.yaml:2: warning…write "p/pay"`,
		},
		"task of a broken file": {
			files{file: "tasks: [", "processes/q.yaml": "tasks: {a: {users: x}}\nconstraints: [separate: [a, p/pay]]"}, "p.yaml:1: error…not valid YAML",
		},

		"no model":        {modelled("bpmn: n.bpmn\nconstraints: [bind: a]"), `p.yaml:1: error…did you mean "m.bpmn"?`},
		"model elsewhere": {modelled("bpmn: ../../m.bpmn"), "p.yaml:1: error…must lie within"},
		"broken model":    {files{file: withLoan, "processes/m.bpmn": "<definitions>\n<process><task/></process></definitions>"}, "m.bpmn:2: error…no id"},
		"unknown process": {modelled("bpmn: {file: m.bpmn, process: lone}"), `p.yaml:1: error…no process "lone"`},
		"which process":   {files{file: withLoan, "processes/m.bpmn": strings.Replace(loans, `calledElement="rating"`, "", 1)}, "p.yaml:1: error…pick one"},
		"shared label":    {modelled(withLoan + "tasks: {Sign: {}}"), "p.yaml:2: error…t2 (line 5), t3 (line 6)"},
		"unknown label":   {modelled(withLoan + "tasks: {Enter requests: {}}"), `p.yaml:2: error…did you mean "Enter request"?`},
		"id and label":    {modelled(withLoan + "tasks:\n  t4: {}\n  Rate: {}"), "p.yaml:4: error…same task"},

		"Rego syntax":   {files{rules: "package policy\nallow if {"}, "r.rego:2: error…unexpected"},
		"Rego size":     {files{rules: strings.Repeat("#", project.MaxRuleBytes+1)}, "r.rego: error…limit of 512 KiB"},
		"a model alone": {files{"processes/m.bpmn": loans}, "m.bpmn: warning…no process file names this model"},
		"Rego input":    {files{rules: "package policy\ndeny contains 1 if input.subjet.id"}, `r.rego:2: error…did you mean "subject"?`},
		"uncached rule": {files{rules: "package policy\nallow if time.now_ns() > 0"}, "r.rego:2: warning…cannot be cached"},

		"no candidates": {files{file: "tasks:\n  a:"}, `p.yaml:2: warning…nobody can do "a"`},
		"unheld role":   {files{file: "tasks: {a: {roles: clerc}}", "subjects.yaml": "ann: {roles: clerk}"}, `p.yaml:1: warning…did you mean "clerk"?`},
		"one candidate": {
			files{file: "tasks: {a: {roles: clerk}, b: {users: ann}}\nconstraints: [separate: [a, b]]", "subjects.yaml": "ann: {roles: boss}", "roles.yaml": "boss: {inherits: clerk}"},
			"p.yaml:2: warning…ann is the only candidate",
		},
	})
}

func reportedOnce(t *testing.T, faults map[string]fault) {
	for name, c := range faults {
		t.Run(name, func(t *testing.T) {
			_, problems := project.Load(c.files.write(t))
			place, message, _ := strings.Cut(c.want, "…")
			if len(problems) != 1 || !strings.Contains(problems[0].String(), string(filepath.Separator)+place) || !strings.Contains(problems[0].Message, message) {
				t.Errorf("want %s, got\n%s", c.want, problems)
			}
		})
	}
}
