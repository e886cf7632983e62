package project_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/forecheck/forecheck/internal/project"
)

const staff = `ann: {roles: [clerk], properties: {branch: north, limit: 5, conflicts: [acme]}}
ben: {roles: [clerk, risk]}
cleo: {roles: [audit]}`

// requiring puts the text on line 4, as the value of require.
func requiring(text string) files {
	return files{file: "tasks:\n  a:\n    users: ann\n    require: " + text, "subjects.yaml": staff}
}

// listing puts a condition on line 5, as an item of require.
func listing(condition string) files { return requiring("\n      - " + condition) }

// staffed puts the first constraint on line 3.
func staffed(constraints ...string) files {
	return constrained(constraints...).with("subjects.yaml", staff)
}

func (f files) with(name, text string) files {
	f[name] = text
	return f
}

func TestConditionsAsPeopleWriteThem(t *testing.T) {
	for written, want := range map[string][]string{
		`subject.id != starter.id`:                                   {`subject.id != starter.id`},
		`subject.limit >= 50000.5 # euros`:                           {`subject.limit >= 50000.5`},
		`['subject.id != "a: #b, 1.000 < ! c"']`:                     {`subject.id != "a: #b, 1.000 < ! c"`},
		`{any: ['object.get(subject, "limit", 1) > 2']}`:             {`object.get(subject, "limit", 1) > 2`},
		`{any: subject.id == "ann"}`:                                 {`subject.id == "ann"`},
		"\n      - subject.branch in [\"a\", \"b\"]":                 {`subject.branch in ["a", "b"]`},
		"\n      - 100 < subject.limit":                              {`100 < subject.limit`},
		"\n      - >\n        subject.limit >=\n        5":           {`subject.limit >= 5`},
		`count({true | 1000 < variables.x; variables.x < 5000}) > 0`: {`count({true | 1000 < variables.x; variables.x < 5000}) > 0`},
	} {
		p, problems := project.Load(requiring(written).write(t))
		if len(problems) > 0 {
			t.Errorf("%s: %s", written, problems)
		} else if got := p.Process("p").Definition.Tasks[0].Require; len(got) != 1 || !slices.Equal(got[0].Any, want) {
			t.Errorf("%s: got %q", written, got)
		}
	}
}

func TestEachFaultOfAConditionIsReportedOnce(t *testing.T) {
	many := "[" + strings.Repeat("subject.limit > 1, ", 65) + "]"
	reportedOnce(t, map[string]fault{
		"syntax":           {listing("subject.limit >="), "p.yaml:5: error…no Rego expression"},
		"unknown root":     {listing("subjet.limit > 1"), `p.yaml:5: error…did you mean "subject"?`},
		"lone mark":        {listing("! subject.limit"), "p.yaml:5: error…begin it with not"},
		"anchored mark":    {listing("&x ! subject.limit"), "p.yaml:5: error…begin it with not"},
		"mark in a list":   {requiring(`[subject.id == "ë", ! subject.limit]`), "p.yaml:4: error…begin it with not"},
		"mark on Windows":  {files{file: "tasks:\r\n  a:\r\n    users: ann\r\n    require: ! subject.x\r\n"}, "p.yaml:4: error…begin it with not"},
		"tag":              {listing("!subject.limit == 1"), "p.yaml:5: error…begin it with not"},
		"tag alone":        {requiring("!subject.limit"), "p.yaml:4: error…begin it with not"},
		"quoted mark":      {listing(`"!subject.limit"`), "p.yaml:5: error…begin it with not"},
		"colon":            {listing(`subject.branch == "a: b"`), "p.yaml:5: error…single quotes"},
		"colon in a value": {requiring(`subject.branch == "a: b"`), "p.yaml:4: error…single quotes"},
		"hash":             {listing(`subject.branch == "a #1"`), "p.yaml:5: error…single quotes"},
		"comment":          {listing(`"subject.limit > 1 # + 5"`), "p.yaml:5: error…no comment"},
		"leading quote":    {listing(`"risk" in subject.roles`), "p.yaml:5: error…single quotes"},
		"commas":           {listing(`any: [object.get(subject, "limit", 1) > 2]`), "p.yaml:5: error…single quotes"},
		"brackets":         {listing(`any: [subject.branch in ["a", "b"]]`), "p.yaml:5: error…single quotes"},
		"comma in number":  {listing("subject.limit > 50,000"), "p.yaml:5: error…thousands separator"},
		"cut number":       {requiring("[subject.limit > 50,000]"), "p.yaml:4: error…thousands separator"},
		"cut at 500":       {requiring("[subject.limit > 1,500]"), "p.yaml:4: error…thousands separator"},
		"cut in a when":    {staffed("{bind: ask, when: variables.amount > 50,000}"), "p.yaml:3: error…thousands separator"},
		"underscore":       {listing("subject.limit > 50_000"), "p.yaml:5: error…thousands separator"},
		"space in number":  {listing("subject.limit > 50 000"), "p.yaml:5: error…thousands separator"},
		"dot in number":    {listing("subject.limit > 50.000"), "p.yaml:5: error…thousands separator"},
		"single quotes":    {listing("subject.branch == 'north'"), "p.yaml:5: error…double quotes"},
		"and":              {listing("subject.limit > 1 && subject.limit < 5"), "p.yaml:5: error…under any"},
		"not in":           {listing("variables.vendor not in subject.conflicts"), "p.yaml:5: error…not goes first"},
		"chain":            {listing("1 < subject.limit < 5"), "p.yaml:5: error…one comparison"},
		"engine's syntax":  {listing("${amount > 5}"), "p.yaml:5: error…leave out the ${ }"},
		"constant":         {staffed("{bind: ask, when: false}"), "p.yaml:3: error…always the same"},
		"quoted name":      {listing(`subject.id != "starter.id"`), "p.yaml:5: warning…that very text"},
		"empty require":    {requiring(""), "p.yaml:4: error…no condition"},
		"empty item":       {listing(""), "p.yaml:5: error…expected a condition"},
		"empty any":        {listing("any: []"), "p.yaml:5: error…no condition"},
		"empty when":       {staffed("{bind: ask, when: }"), "p.yaml:3: error…expected a condition"},
		"list in when":     {staffed("{bind: ask, when: [variables.a, variables.b]}"), "p.yaml:3: error…one condition"},
		"people in when":   {staffed("{bind: ask, when: subject.limit > 1}"), "p.yaml:3: error…only variables"},
		"misspelt any":     {listing("anny: [subject.limit > 1]"), `p.yaml:5: error…did you mean "any"?`},
		"long require":     {requiring(many), "p.yaml:4: error…limit of 64"},
		"long any":         {listing("any: " + many), "p.yaml:5: error…limit of 64"},
		"long condition":   {listing("subject.limit > " + strings.Repeat("(", 5000)), "p.yaml:5: error…limit of 4096"},

		"unknown property":   {listing("starter.brnch == 1"), `p.yaml:5: warning…did you mean "branch"?`},
		"optional property":  {listing(`not 1 in object.get(subject, "conflict", [])`), `p.yaml:5: warning…did you mean "conflicts"?`},
		"as in a rule":       {listing("subject.properties.limit > 1"), "p.yaml:5: warning…write subject.limit"},
		"unknown role":       {listing(`not "risc" in subject.roles`), `p.yaml:5: warning…did you mean "risk"?`},
		"limit as text":      {listing("subject.limit > 1").with("subjects.yaml", "ann:\n  properties:\n    limit: 50,000"), "subjects.yaml:3: warning…as a number"},
		"limit with a unit":  {listing("subject.limit > variables.a").with("subjects.yaml", "ann:\n  properties:\n    limit: 9 EUR"), "subjects.yaml:3: warning…letter by letter"},
		"unit in a min":      {listing("min([starter.limit, variables.a]) == variables.a").with("subjects.yaml", "ann: {properties: {limit: 9k}}"), "subjects.yaml:1: warning…letter by letter"},
		"unit in a map":      {listing("subject.limit[variables.c] > variables.a").with("subjects.yaml", "ann: {properties: {limit: {x: 9k}}}"), "subjects.yaml:1: warning…letter by letter"},
		"local date":         {listing("subject.until > variables.a").with("subjects.yaml", "ann: {properties: {until: 1/2/2026}}"), "subjects.yaml:1: warning…2026-01-31"},
		"unit in a constant": {listing(`variables.a > "9 EUR"`), "p.yaml:5: warning…letter by letter"},
		"one differs":        {listing("variables.banned[_] != subject.id"), "p.yaml:5: warning…write not subject.id in variables.banned"},
		"differs from one":   {listing("subject.id != variables.banned[i]"), "p.yaml:5: warning…write not subject.id in variables.banned"},
		"a part differs":     {listing("variables.banned[_].id != subject.id"), "p.yaml:5: warning…write not x in list"},
		"limit cut short":    {listing("subject.limit > 1").with("subjects.yaml", "ann: {properties: {limit: 50,000}}"), "subjects.yaml:1: warning…thousands"},
	})
}

func TestEachFaultOfAConstraintIsReportedOnce(t *testing.T) {
	const two, large = "quorum: {task: approve, before: pay, people: 2}", "\n  when: variables.amount > 5"
	including := func(roles string) string {
		return "quorum: {task: approve, before: pay, people: 2, including: " + roles + "}"
	}
	reportedOnce(t, map[string]fault{
		"stray when":           {staffed("bind: ask", "when: variables.x"), `p.yaml:4: error…no "- " of their own`},
		"by on a limit":        {staffed("{limit: {task: ask, times: 1}, by: branch}"), "p.yaml:3: error…only with separate and bind"},
		"empty by":             {staffed("{bind: ask, by: }"), "p.yaml:3: error…single value"},
		"by with a root":       {staffed("{bind: ask, by: subject.branch}"), "p.yaml:3: error…write branch"},
		"by roles":             {staffed("{bind: ask, by: roles}"), "p.yaml:3: error…properties"},
		"by what nobody has":   {staffed("{bind: ask, by: brunch}"), `p.yaml:3: warning…did you mean "branch"?`},
		"reset on a bind":      {staffed("{bind: ask, reset: {tasks: pay}}"), "p.yaml:3: error…only with limit and quorum"},
		"reset as a list":      {staffed(two + "\n  reset: [ask]"), "p.yaml:3: error…reset needs tasks or variables"},
		"unknown reset task":   {staffed(two + "\n  reset: {tasks: aks}"), `p.yaml:4: error…did you mean "ask"?`},
		"reset with a root":    {staffed(two + "\n  reset: {variables: variables.amount}"), "p.yaml:4: error…write amount"},
		"misspelt variable":    {staffed(two + large + "\n  reset: {variables: amont}"), `p.yaml:5: warning…did you mean "amount"?`},
		"quorum resets":        {staffed(two + "\n  reset: {tasks: approve}"), "p.yaml:3: error…quorum's own task"},
		"limit resets":         {staffed("{limit: {task: ask, times: 1}, reset: {tasks: ask}}"), "p.yaml:3: warning…limit's own task"},
		"reset of a part":      {staffed(two + "\n  reset: {variables: loan.amount}"), "p.yaml:3: error…name loan,"},
		"reset of an item":     {staffed("{limit: {task: ask, times: 1}, reset: {variables: 'items[0]'}}"), "p.yaml:3: error…name items,"},
		"reset of a read part": {staffed(two + "\n  when: variables.loan.amount > 5\n  reset: {variables: loan.amount}"), "p.yaml:3: error…name loan,"},
		"reset read both ways": {staffed(two + "\n  when: variables.a.b > variables[\"a.b\"]\n  reset: {variables: a.b}"), "p.yaml:3: error…name a,"},
		"stale separation":     {staffed(two, "separate: [ask, approve]"+large), "p.yaml:3: warning…reset: {variables: [amount]}"},
		"stale after tasks":    {staffed(two+"\n  reset: {tasks: ask}", "at_most: {people: 2, tasks: approve}"+large), "p.yaml:3: warning…depends on amount"},
		"stale requirement": {
			files{file: "tasks: {approve: {users: [a, b], require: subject.id != variables.payee}, pay: {users: a}}\nconstraints:\n- " + two},
			"p.yaml:3: warning…depends on payee",
		},
		"people with a dot":  {staffed("at_most: {people: 2.0, tasks: ask}"), "p.yaml:3: error…at least 1"},
		"nobody at most":     {staffed("at_most: {people: 0, tasks: ask}"), "p.yaml:3: error…at least 1"},
		"waits for itself":   {staffed("quorum: {task: ask, before: p/ask, people: 1}"), "p.yaml:3: error…wait for itself"},
		"quorum of starts":   {staffed("quorum: {task: $start, before: ask, people: 1}"), "p.yaml:3: error…neither can be $start"},
		"quorum before two":  {staffed("quorum: {task: ask, before: [approve, pay], people: 1}"), "p.yaml:3: error…one task and one before"},
		"including a list":   {staffed(including("[risk]")), "p.yaml:3: error…{risk: 1}"},
		"including no space": {staffed(including("{risk:1}")), "p.yaml:3: error…space after the colon"},
		"including too many": {staffed(including("{risk: 3}")), "p.yaml:3: error…raise people"},
		"including a typo":   {staffed(including("{risc: 1}")), `p.yaml:3: warning…did you mean "risk"?`},
		"too few in a role":  {staffed(including("{risk: 2}")), "p.yaml:3: warning…include only 1"},
		"role of outsiders":  {staffed(including("{audit: 1}")), "p.yaml:3: warning…include only 0"},
		"too few candidates": {staffed("quorum: {task: ask, before: pay, people: 3}"), "p.yaml:3: warning…are only 2"},

		"one at most, separated": {staffed("at_most: {people: 1, tasks: [ask, pay]}", "separate: [ask, pay]"), "p.yaml:4: error…one person on line 3"},
		"two at most, three separated": {
			staffed("at_most: {people: 2, tasks: [ask, approve, pay]}", "separate: [ask, approve, pay]"), "p.yaml:4: warning…only 2 people",
		},
		"by one property":     {staffed("{bind: [ask, pay], by: branch}", "{separate: [ask, pay], by: branch}"), "p.yaml:4: error…one branch on line 3"},
		"one person, by":      {staffed("bind: [ask, pay]", "{separate: [ask, pay], by: branch}"), "p.yaml:4: error…one person on line 3"},
		"by, in two steps":    {staffed("bind: [ask, approve]", "{bind: [approve, pay], by: branch}", "{separate: [ask, pay], by: branch}"), "p.yaml:5: error…contradict"},
		"under one condition": {staffed("bind: [ask, pay]"+large, "separate: [ask, pay]"+large), "p.yaml:5: error…contradict"},
		"sometimes separated": {staffed("bind: [ask, pay]", "separate: [ask, pay]"+large), "p.yaml:4: warning…when variables.amount > 5"},
		"sometimes bound":     {staffed("separate: [ask, pay]", "bind: [ask, pay]"+large), "p.yaml:3: warning…when variables.amount > 5"},
		"bound quorum":        {staffed(two, "bind: [ask, approve]"), "p.yaml:3: error…line 4 allows it only 1"},
		"capped quorum":       {staffed("at_most: {people: 1, tasks: approve}", two+large), "p.yaml:4: warning…line 3 allows it only 1"},
		"quorums in a circle": {staffed(two, "quorum: {task: pay, before: approve, people: 1}"), "p.yaml:3: error…other way round on line 4"},
	})
}

func TestJoinedConditionsGetTheirAdviceOnce(t *testing.T) {
	for _, joint := range []string{"and", "or", "&", "|", "&&", "||"} {
		for _, form := range []string{
			"subject.limit > 1 %s subject.limit < 5", "(subject.limit > 1) %s (subject.limit < 5)", "variables.a %s variables.b",
			"variables.a %s not variables.b", `startswith(subject.id, "a") %s endswith(subject.id, "b")`,
		} {
			text := fmt.Sprintf(form, joint)
			if _, problems := project.Load(listing(text).write(t)); strings.Count(problems.Error(), "under any") != 1 {
				t.Errorf("%s: %s", text, problems)
			}
		}
	}
}

func TestTextsThatSortWellGetNoWarning(t *testing.T) {
	for condition, value := range map[string]string{
		"subject.x > variables.a": "2026-01-31", "subject.x >= variables.a": "2026-01-31T09:00:00Z", "subject.x < variables.a": "B7",
		"subject.x == variables.a": "9 EUR", "count(subject.x) > 3": "9 EUR", "subject.x.limit > 3": "{limit: 5, street: 9 Elm Road}",
	} {
		if _, problems := project.Load(listing(condition).with("subjects.yaml", "ann: {properties: {x: "+value+"}}").write(t)); len(problems) > 0 {
			t.Errorf("%s with %s: %s", condition, value, problems)
		}
	}
}

func TestDutiesThatFitTogether(t *testing.T) {
	const two = "quorum: {task: approve, before: pay, people: 2}"
	for _, constraints := range [][]string{
		{"{bind: [ask, pay], by: branch}", "separate: [ask, pay]"},
		{"{bind: [ask, pay], by: branch}", "{separate: [ask, pay], by: limit}"},
		{"{bind: [ask, pay], when: variables.amount <= 5}", "{separate: [ask, pay], when: variables.amount > 5}"},
		{"{bind: approve, when: variables.amount <= 5}", two + "\n  when: variables.amount > 5\n  reset: {variables: amount}"},
		{"{separate: [ask, pay], when: variables.amount > 5}", two},
		{two + "\n  when: variables[\"loan.amount\"] > 5\n  reset: {variables: loan.amount}"},
		{two + "\n  reset: {variables: [loan, loan.amount]}"},
		{"{bind: approve, by: branch}", "at_most: {people: 2, tasks: [$start, approve]}", "separate: [$start, approve]", two + "\n  reset: {tasks: pay}"},
		{"quorum: {task: approve, before: pay, people: 2, including: {clerk: 2, risk: 1}}"},
	} {
		if _, problems := project.Load(staffed(constraints...).write(t)); len(problems) > 0 {
			t.Errorf("%q: %s", constraints, problems)
		}
	}
}

func TestADutyCanNameTasksOfACalledProcess(t *testing.T) {
	p := modelled(withLoan+"constraints: [{quorum: {task: Rate, before: t2, people: 2}, reset: {tasks: [Enter request]}}, {limit: {task: t2, times: 1}, reset: {tasks: Rate}}]").
		with("processes/q.yaml", "bpmn: {file: m.bpmn, process: rating}\nconstraints: [bind: Rate]").load(t)
	constraints := p.Process("p").Definition.Constraints
	if got := fmt.Sprint(constraints[0].Named(), constraints[1].Named()); got != "[q/t4 t2 t1] [t2 q/t4]" {
		t.Errorf("got %s", got)
	}
}
