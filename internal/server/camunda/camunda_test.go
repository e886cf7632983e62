package camunda_test

import (
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/server/camunda"
	"github.com/forecheck/forecheck/workflow"
)

var purchase = &workflow.Definition{Process: "purchase", Tasks: []*workflow.TaskDefinition{{Name: "request"}, {Name: "approve"}}}

// In this scope, instance 1 was started as purchase, and instance 2 under a process that has since been removed.
var scope = camunda.Scope{
	Definition: func(process string) *workflow.Definition {
		return map[string]*workflow.Definition{"purchase": purchase, "refund": {Process: "refund"}}[process]
	},
	ProcessOf: func(instance string) (string, error) {
		return map[string]string{"1": "purchase", "2": "removed"}[instance], nil
	},
	ReadsVariable: func(name string) bool { return name == "read" },
	Warn:          func(error) {},
}

// record writes an event at position 7. Kind is its value type, its intent and, if there is one, its user.
func record(kind, value string) string {
	words := append(strings.Fields(kind), "")
	for field, usual := range map[string]string{"processInstanceKey": "1", "bpmnProcessId": `"purchase"`, "elementId": `"approve"`} {
		if !strings.Contains(value, `"`+field+`"`) {
			value = fmt.Sprintf("%q: %s, %s", field, usual, value)
		}
	}
	return fmt.Sprintf(`{"position": 7, "key": 5, "recordType": "EVENT", "valueType": %q, "intent": %q, "brokerVersion": "8.9.0",
		"authorizations": {"authorized_username": %q}, "value": {%s}}`, words[0], words[1], words[2], strings.TrimSuffix(value, ", "))
}

func raw(records ...string) (all []json.RawMessage) {
	for _, r := range records {
		all = append(all, json.RawMessage(r))
	}
	return all
}

func show(events []workflow.Event) string {
	var lines []string
	for _, e := range events {
		line := fmt.Sprintln(*e.Seq, e.Instance, e.Type, e.Process, e.Parent, e.Task, e.TaskID, e.Subject, e.By)
		if e.Candidates != nil {
			line += fmt.Sprint(e.Candidates.Users, e.Candidates.Roles)
		}
		if e.ExtraCandidate != "" {
			line += " +" + e.ExtraCandidate
		}
		if e.Variables != nil {
			text, _ := json.Marshal(e.Variables)
			line += string(text)
		}
		lines = append(lines, strings.Join(strings.Fields(line), " "))
	}
	return strings.Join(lines, "; ")
}

const (
	process = `"bpmnElementType": "PROCESS"`
	job     = `"type": "io.camunda.zeebe:userTask"`
	foreign = `"bpmnProcessId": "other", "processInstanceKey": 3`
	headers = job + `, "customHeaders": {"io.camunda.zeebe:assignee": "ann", "io.camunda.zeebe:candidateUsers": "[\"ben\"]", "io.camunda.zeebe:candidateGroups": "[\"hr\"]"}`
)

var long = strings.Repeat("a", access.MaxID+1)

var mappings = []struct{ kind, value, want string }{
	{"PROCESS_INSTANCE_CREATION CREATED ann", ``, "7 1 process.started purchase ann"},
	{"PROCESS_INSTANCE ELEMENT_ACTIVATED ann", process + `, "parentProcessInstanceKey": -1`, "7 1 process.started purchase"},
	{"PROCESS_INSTANCE ELEMENT_ACTIVATED", process + `, "processInstanceKey": 9223372036854775807, "parentProcessInstanceKey": "9007199254740993"`, "7 9223372036854775807 process.started purchase 9007199254740993"},
	{"PROCESS_INSTANCE ELEMENT_COMPLETED", process, "7 1 process.completed"},
	{"PROCESS_INSTANCE ELEMENT_TERMINATED", process, "7 1 process.cancelled"},
	{"PROCESS_INSTANCE SUSPENDED", process, "7 1 process.suspended"},
	{"PROCESS_INSTANCE RESUMED", process, "7 1 process.resumed"},
	{"PROCESS_INSTANCE ELEMENT_COMPLETED", `"bpmnElementType": "SUB_PROCESS"`, ""},
	{"PROCESS_INSTANCE ELEMENT_COMPLETED", `"bpmnElementType": "USER_TASK"`, ""},
	{"PROCESS_INSTANCE ELEMENT_ACTIVATED", `"bpmnElementType": "USER_TASK", "processInstanceKey": 3, "parentProcessInstanceKey": 1`, ""},
	{"PROCESS_INSTANCE ELEMENT_MIGRATED", process, ""},
	{"PROCESS_INSTANCE ELEMENT_MIGRATED", process + `, "bpmnProcessId": "refund"`, "7 1 process.cancelled"},
	{"PROCESS_INSTANCE ELEMENT_MIGRATED", process + `, "bpmnProcessId": "other"`, "7 1 process.cancelled"},

	{"VARIABLE CREATED", `"scopeKey": 1, "name": "order", "value": "9007199254740993"`, `7 1 process.updated {"order":9007199254740993}`},
	{"VARIABLE UPDATED", `"scopeKey": "1", "name": "order", "value": "\"a\""`, `7 1 process.updated {"order":"a"}`},
	{"VARIABLE DELETED", `"scopeKey": 1, "name": "order", "value": "4"`, `7 1 process.updated {"order":null}`},
	{"VARIABLE CREATED", `"scopeKey": 4, "name": "order", "value": "4"`, ""},

	{"USER_TASK CREATED", `"userTaskKey": 9007199254740993, "assignee": "", "candidateUsersList": []`, "7 1 task.created approve 9007199254740993"},
	{"USER_TASK CREATED", `"assignee": "ann", "candidateGroupsList": ["hr"]`, "7 1 task.created approve 5 [] [hr] +ann; 7 1 task.assigned 5 ann +ann"},
	{"USER_TASK CREATED", `"assignee": "ann"`, "7 1 task.created approve 5 +ann; 7 1 task.assigned 5 ann +ann"},
	{"USER_TASK ASSIGNED", `"assignee": "ann", "action": "", "candidateGroupsList": ["hr"]`, "-7 1 task.created approve 5 [] [hr] +ann; 7 1 task.assigned 5 ann +ann"},
	{"USER_TASK ASSIGNMENT_DENIED", `"assignee": "ann"`, "7 1 task.assigned 5 ann"},
	{"USER_TASK ASSIGNMENT_DENIED", `"assignee": ""`, "7 1 task.released 5"},
	{"USER_TASK COMPLETION_DENIED ben", `"assignee": "ann"`, "7 1 task.reopened 5"},
	{"USER_TASK ASSIGNED ann", `"assignee": "ann", "action": "claim"`, "7 1 task.claimed 5 ann"},
	{"USER_TASK ASSIGNED dev", `"assignee": "ann", "action": "assign"`, "7 1 task.assigned 5 ann dev"},
	{"USER_TASK ASSIGNED dev", `"assignee": "", "action": "unassign"`, "7 1 task.released 5"},
	{"USER_TASK ASSIGNED", `"assignee": "ann", "action": "assign", "candidateGroupsList": ["hr"], "changedAttributes": ["assignee", "candidateGroupsList"]`, "-7 1 task.created approve 5 [] [hr]; 7 1 task.assigned 5 ann"},
	{"USER_TASK UPDATED", `"assignee": "ann", "candidateUsersList": ["ben"], "changedAttributes": ["candidateUsersList"]`, "-7 1 task.created approve 5 [ben] []"},
	{"USER_TASK UPDATED", `"candidateUsersList": ["ben"]`, "-7 1 task.created approve 5 [ben] []"},
	{"USER_TASK UPDATED", `"changedAttributes": ["assignee"]`, "7 1 task.released 5"},
	{"USER_TASK UPDATED", `"changedAttributes": ["dueDate"]`, ""},
	{"USER_TASK UPDATED", `"changedAttributes": []`, ""},
	{"USER_TASK MIGRATED", `"elementId": "request"`, "-7 1 task.created request 5"},
	{"USER_TASK COMPLETED ben", `"assignee": "ann"`, "7 1 task.completed 5 ben"},
	{"USER_TASK COMPLETED", `"assignee": "ann"`, "7 1 task.completed 5 ann"},
	{"USER_TASK CANCELED", `"tenantId": "<default>"`, "7 1 task.cancelled 5"},
	{"USER_TASK CANCELED", `"tenantId": "eu"`, ""},
	{"USER_TASK COMPLETING ben", ``, ""},
	{"USER_TASK CORRECTED", `"assignee": "ann", "changedAttributes": ["assignee"]`, ""},

	{"JOB CREATED", headers, "7 1 task.created approve 5 [ben] [hr] +ann"},
	{"JOB COMPLETED", headers, "7 1 task.completed 5"},
	{"JOB COMPLETED ben", headers, "7 1 task.completed 5 ben"},
	{"JOB CANCELED", job, "7 1 task.cancelled 5"},
	{"JOB ERROR_THROWN", job, "7 1 task.cancelled 5"},
	{"JOB ERROR_THROWN", job + `, "elementId": "NO_CATCH_EVENT_FOUND"`, ""},
	{"JOB CREATED", `"type": "send-mail"`, ""},
	{"JOB CREATED", `"type": ""`, ""},
	{"JOB CREATED", `"type": "send-mail", "variables": {"a": 1, "a": "\ud800"}`, ""},
	{"VARIABLE CREATED", `"scopeKey": 1, "name": "", "value": "1"`, `7 1 process.updated {"":1}`},
	{"USER_TASK CREATED", `"processInstanceKey": 3, "bpmnProcessId": "` + long + `"`, ""},
	{"INCIDENT CREATED", `"type": 4`, ""},

	{"PROCESS_INSTANCE ELEMENT_ACTIVATED", foreign + ", " + process, ""},
	{"USER_TASK CREATED", foreign + `, "candidateUsersList": [""]`, ""},
	{"VARIABLE CREATED", foreign + `, "scopeKey": 3, "name": "a", "value": "{"`, ""},
	{"USER_TASK CANCELED", `"bpmnProcessId": "removed", "processInstanceKey": 2`, "7 2 task.cancelled 5"},
	{"PROCESS_INSTANCE ELEMENT_ACTIVATED", foreign + `, "bpmnElementType": "USER_TASK", "parentProcessInstanceKey": 1`, "7 1 task.created approve 5; 7 1 task.completed 5"},
	{"PROCESS_INSTANCE ELEMENT_ACTIVATED", foreign + `, "bpmnElementType": "USER_TASK", "parentProcessInstanceKey": 1, "elementId": "sign"`, ""},
}

func TestMapping(t *testing.T) {
	for _, m := range mappings {
		fact := record(m.kind, m.value)
		events, skipped, err := scope.Events(raw(fact))
		if got := show(events); err != nil || got != m.want || (skipped == 1) != (m.want == "") {
			t.Errorf("%s {%s}:\n got %q, %d skipped, %v\nwant %q", m.kind, m.value, got, skipped, err, m.want)
		}
		events, skipped, err = scope.Events(raw(strings.Replace(fact, "EVENT", "COMMAND", 1), strings.Replace(fact, "EVENT", "COMMAND_REJECTION", 1)))
		if len(events) > 0 || skipped != 2 || err != nil {
			t.Errorf("%s as a command gives %q, %v", m.kind, show(events), err)
		}
	}
}

func TestErrorsNameTheRecordAndField(t *testing.T) {
	good := record("USER_TASK CREATED", "")
	edit := func(from, to string) string { return strings.Replace(good, from, to, 1) }
	for _, c := range [][2]string{
		{`4`, "the record must be an object"},
		{`null`, "recordType"},
		{edit(`"EVENT"`, `"event"`), "recordType"},
		{edit(`"intent"`, `"x"`), "intent is missing"},
		{edit(`"position"`, `"x"`), "position is missing"},
		{edit(`"position": 7`, `"position": 7.0`), "position must be a whole number"},
		{edit(`"key": 5`, `"key": 5, "timestamp": 1772442900000000`), "timestamp"},
		{edit(`"key": 5`, `"key": -1`), "value.userTaskKey"},
		{edit(`"value"`, `"x"`), "value must be an object"},
		{record("USER_TASK CREATED", `"processInstanceKey": 2.251799813685251e15`), "(position 7): value.processInstanceKey must be a whole number"},
		{record("USER_TASK CREATED", `"processInstanceKey": 9223372036854775808`), "value.processInstanceKey"},
		{record("USER_TASK CREATED", `"processInstanceKey": {}`), "value.processInstanceKey"},
		{record("USER_TASK CREATED", `"bpmnProcessId": ""`), "value.bpmnProcessId"},
		{record("USER_TASK CREATED", `"elementId": null`), "value.elementId"},
		{record("USER_TASK CREATED", `"candidateUsersList": "ann"`), "value.candidateUsersList must be an array"},
		{record("JOB CANCELED", ""), "value.type"},
		{record("PROCESS_INSTANCE ELEMENT_TERMINATED", ""), "value.bpmnElementType"},
		{record("PROCESS_INSTANCE ELEMENT_ACTIVATED", process+`, "parentProcessInstanceKey": 1`), "value.parentProcessInstanceKey"},
		{record("VARIABLE UPDATED", `"name": "a", "value": "1"`), "value.scopeKey"},
		{record("VARIABLE UPDATED", `"scopeKey": 1, "value": "1"`), "value.name"},
	} {
		events, _, err := scope.Events(raw(good, c[0]))
		if refusal, ok := errors.AsType[*access.Error](err); !ok || events != nil || !strings.HasPrefix(err.Error(), "records[1]") || !strings.Contains(err.Error(), c[1]) {
			t.Errorf("got %v (%v), want %q", err, refusal, c[1])
		}
	}
}

func TestWhatUsersCanCauseIsReplacedWithAWarning(t *testing.T) {
	variable := func(name, text string) string {
		return record("VARIABLE CREATED", fmt.Sprintf(`"scopeKey": 1, "name": %q, "value": %q`, name, text))
	}
	nested := func(depth int, core string) string {
		return strings.Repeat("[", depth) + core + strings.Repeat("]", depth)
	}
	standIn := fmt.Sprintf("unusable-name:%.16x", sha256.Sum256([]byte(long)))
	for _, c := range []struct{ record, want, warning string }{
		{record("USER_TASK CREATED", `"candidateGroupsList": ["", "hr"]`), "7 1 task.created approve 5 [] [hr]", "value.candidateGroupsList"},
		{record("USER_TASK CREATED", `"candidateUsersList": ["", null, "`+long+`"]`), "7 1 task.created approve 5 [] []", "value.candidateUsersList"},
		{record("JOB CREATED", job+`, "customHeaders": {"io.camunda.zeebe:candidateGroups": "hr"}`), "7 1 task.created approve 5 [] []", "zeebe:candidateGroups"},
		{record("JOB CREATED", job+`, "customHeaders": {"io.camunda.zeebe:assignee": "`+long+`"}`), "7 1 task.created approve 5", "zeebe:assignee"},
		{record("USER_TASK CREATED", `"elementId": "`+long+`"`), "7 1 task.created " + standIn + " 5", "value.elementId"},
		{record("USER_TASK ASSIGNED", `"assignee": "`+long+`"`), "7 1 task.assigned 5 " + standIn, "value.assignee"},
		{record("USER_TASK ASSIGNED "+long, `"assignee": "ann", "action": "assign"`), "7 1 task.assigned 5 ann", "authorized_username"},
		{record("USER_TASK COMPLETED "+long, `"assignee": "ann"`), "7 1 task.released 5; 7 1 task.completed 5", "authorized_username"},
		{record("USER_TASK COMPLETED", `"assignee": "`+long+`"`), "7 1 task.released 5; 7 1 task.completed 5", "value.assignee"},
		{record("PROCESS_INSTANCE_CREATION CREATED "+long, ""), "7 1 process.started purchase", "authorized_username"},
		{variable("a", ""), `7 1 process.updated {"a":null}`, "is not JSON"},
		{variable("a", `1, "b": 2`), `7 1 process.updated {"a":null}`, "is not JSON"},
		{variable("a", `{"b": 1, "b": 2}`), `7 1 process.updated {"a":{"b":2}}`, "repeated key"},
		{variable("a", `"\ud800"`), "7 1 process.updated {\"a\":\"\ufffd\"}", "broken character"},
		{variable("a", `[1e999, 9007199254740993]`), `7 1 process.updated {"a":[null,9007199254740993]}`, "exponent"},
		{variable("a", nested(64, "")), `7 1 process.updated {"a":` + nested(63, "null") + "}", "is nested"},
		{variable("a", nested(20_000, "")), `7 1 process.updated {"a":null}`, `the variable "a"`},
		{variable("read", "{"), `7 1 process.updated {"read":null}; 7 1 process.suspended`, "instance 1 is suspended"},
	} {
		var warnings []string
		warning := scope
		warning.Warn = func(err error) { warnings = append(warnings, err.Error()) }
		events, _, err := warning.Events(raw(c.record))
		if got := show(events); err != nil || got != c.want {
			t.Errorf("%.300s:\n got %q, %v\nwant %q", c.record, got, err, c.want)
		}
		if len(warnings) != 1 || !strings.HasPrefix(warnings[0], "records[0] (position 7): ") || !strings.Contains(warnings[0], c.warning) {
			t.Errorf("got the warnings %q, want one about %q", warnings, c.warning)
		}
	}
}

// FuzzUsersText puts any text wherever Camunda's users can.
func FuzzUsersText(f *testing.F) {
	for _, text := range []string{"", " ", long, "\x00", `\ud800`, "\xff", `[[\"\"]]`, "1e999", `{\"a\":1,\"a\":2}`} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		text = `"` + text + `"`
		if !json.Valid([]byte(text)) {
			t.Skip("no JSON string")
		}
		names := fmt.Sprintf(`"assignee": %[1]s, "action": %[1]s, "candidateUsersList": [%[1]s], "candidateGroupsList": [%[1]s], "variables": {%[1]s: %[1]s}`, text)
		for _, r := range []string{
			record("USER_TASK CREATED", names), record("USER_TASK ASSIGNED", names), record("USER_TASK UPDATED", names),
			strings.Replace(record("USER_TASK COMPLETED someone", names), `"someone"`, text, 1),
			record("VARIABLE CREATED", fmt.Sprintf(`"scopeKey": 1, "name": %[1]s, "value": %[1]s`, text)),
			record("JOB CREATED", `"type": `+text),
			record("JOB CREATED", fmt.Sprintf(`%[2]s, "customHeaders": {"io.camunda.zeebe:assignee": %[1]s, "io.camunda.zeebe:candidateUsers": %[1]s}`, text, job)),
		} {
			if _, _, err := scope.Events(raw(r)); err != nil {
				t.Errorf("%s is refused: %v", r, err)
			}
		}
	})
}

func TestAFailedLookUpIsNoSkip(t *testing.T) {
	down, failing := errors.New("down"), scope
	failing.ProcessOf = func(string) (string, error) { return "", down }
	for _, r := range []string{
		record("USER_TASK CANCELED", foreign),
		record("PROCESS_INSTANCE ELEMENT_MIGRATED", process),
		record("PROCESS_INSTANCE ELEMENT_ACTIVATED", foreign+`, "bpmnElementType": "USER_TASK", "parentProcessInstanceKey": 1`),
	} {
		if _, _, err := failing.Events(raw(r)); !errors.Is(err, down) {
			t.Errorf("%s gave %v", r, err)
		}
	}
}

func TestATaskEndsAsItsLastRecordShowsItInAnyOrder(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 300 {
		records, assignee, group := []string{record("PROCESS_INSTANCE ELEMENT_ACTIVATED", process)}, "", "a"
		add := func(intent, changed string) {
			records = append(records, record("USER_TASK "+intent, fmt.Sprintf(`"assignee": %q, "candidateGroupsList": [%q], "changedAttributes": [%q]`, assignee, group, changed)))
		}
		add("CREATED", "")
		for range random.IntN(8) {
			intent := []string{"ASSIGNED", "UPDATED"}[random.IntN(2)]
			if random.IntN(2) == 0 {
				assignee = []string{"", "ann", "ben"}[random.IntN(3)]
				add(intent, "assignee")
			} else {
				group = []string{"a", "b", "c"}[random.IntN(3)]
				add(intent, "candidateGroupsList")
			}
		}
		in := workflow.NewInstance("1")
		for _, i := range random.Perm(len(records)) {
			events, _, err := scope.Events(raw(strings.Replace(records[i], `"position": 7`, fmt.Sprintf(`"position": %d`, i+1), 1)))
			if err != nil {
				t.Fatal(err)
			}
			for _, e := range events {
				in.Append(func(*workflow.Record) *workflow.Definition { return purchase }, &workflow.Record{Event: e})
			}
		}
		if task := in.Task("5"); task.Owner() != assignee || !slices.Equal(task.Candidates.Roles, []string{group}) {
			t.Fatalf("got %q and %v after %s", task.Owner(), task.Candidates, records)
		}
	}
}

func TestAnAbandonedInstanceHasEndedAndLeavesItsFamilysConstraintsInDoubt(t *testing.T) {
	events, _, err := scope.Events(raw(record("PROCESS_INSTANCE ELEMENT_ACTIVATED", process)))
	if err != nil {
		t.Fatal(err)
	}
	in := workflow.NewInstance("1")
	for _, e := range append(events, camunda.Abandon(events[0])...) {
		in.Append(func(*workflow.Record) *workflow.Definition { return purchase }, &workflow.Record{Event: e})
	}
	if in.Live() || !in.Unplaced() {
		t.Errorf("it is %s, and Unplaced is %t", in.Status(), in.Unplaced())
	}
}

func FuzzEvents(f *testing.F) {
	for _, m := range mappings {
		f.Add(record(m.kind, m.value))
	}
	f.Fuzz(func(t *testing.T, text string) {
		events, skipped, err := scope.Events(raw(text, text))
		if err != nil {
			if _, ok := errors.AsType[*access.Error](err); !ok || !strings.HasPrefix(err.Error(), "records[0]") {
				t.Fatalf("%v is no refusal of the first record", err)
			}
			return
		}
		if half := len(events) / 2; (skipped == 2) != (half == 0) || !reflect.DeepEqual(events[:half], events[half:]) {
			t.Fatalf("a repeat differs: %s, %d skipped", show(events), skipped)
		}
		if len(events) == 4 && events[0].ID == events[1].ID {
			t.Fatalf("two events have the id %s", events[0].ID)
		}
	})
}
