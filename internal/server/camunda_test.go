package server_test

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/project"
)

const (
	camundaPath = "/v1/camunda"
	bigKey      = "9007199254740993" // a float would round it
	ofProcess   = `"bpmnElementType": "PROCESS"`
)

func exported(position int, valueType, intent string, members ...string) string {
	value := object(append([]string{`"bpmnProcessId": "purchase"`, `"processInstanceKey": ` + bigKey}, members...)...)
	return fmt.Sprintf(`{"position": %d, "timestamp": 1772442900000, "recordType": "EVENT", "valueType": %q, "intent": %q, "value": %s}`, position, valueType, intent, value)
}

func approval(position int, intent string, members ...string) string {
	return exported(position, "USER_TASK", intent, append(members, `"userTaskKey": 22`, `"elementId": "approve"`)...)
}

// untilApproval is an export in which ben has done request, and task 22 is open for approval.
var untilApproval = []string{
	exported(1, "VARIABLE", "CREATED", `"scopeKey": `+bigKey, `"name": "order_id"`, `"value": "4711"`),
	exported(2, "PROCESS_INSTANCE_CREATION", "CREATED"),
	exported(3, "PROCESS_INSTANCE", "ELEMENT_ACTIVATING", ofProcess),
	exported(4, "PROCESS_INSTANCE", "ELEMENT_ACTIVATED", ofProcess),
	exported(5, "USER_TASK", "CREATED", `"userTaskKey": 21`, `"elementId": "request"`),
	exported(6, "USER_TASK", "COMPLETED", `"userTaskKey": 21`, `"elementId": "request"`, `"assignee": "ben"`),
	approval(7, "CREATED"),
}

func receipt(accepted, duplicates, skipped int) string {
	return fmt.Sprintf(`{"accepted": %d, "duplicates": %d, "skipped": %d}`, accepted, duplicates, skipped)
}

func (a api) mayClaim(subject string) response {
	a.t.Helper()
	return a.post(evaluationPath, claim22(subject, bigKey))
}

func (a api) postAs(path, contentType, body string, headers ...string) response {
	a.t.Helper()
	r := a.request(http.MethodPost, path, strings.NewReader(body))
	r.Header.Set("Content-Type", contentType)
	for i := 0; i < len(headers); i += 2 {
		r.Header.Set(headers[i], headers[i+1])
	}
	return a.send(r)
}

func TestCamundaDrivesDecisions(t *testing.T) {
	a := newAPI(t)
	export := func(record string) { a.post(camundaPath+"?wait=true", record).is(receipt(1, 0, 0)) }
	release := object(user("cleo"), action("release", `"amount": 5`), resource("order", "4711"))
	a.post(camundaPath+"?wait=true", array(untilApproval...)).is(receipt(6, 0, 1))
	a.mayClaim("ben").decides(false)
	a.mayClaim("cleo").decides(true)

	export(approval(8, "ASSIGNED", `"assignee": "cleo"`, `"action": "assign"`))
	a.post(evaluationPath, release).decides(true)
	export(approval(9, "ASSIGNED", `"assignee": ""`))
	a.post(evaluationPath, release).decides(false)

	update := approval(10, "UPDATED", `"candidateUsersList": ["dev", "ben"]`, `"changedAttributes": ["candidateUsersList"]`)
	export(update)
	a.postAs(camundaPath, "application/x-ndjson", strings.Join(untilApproval, "\n")).is(receipt(0, 6, 1))
	a.mayClaim("cleo").decides(false)
	a.mayClaim("ben").decides(false)
	a.mayClaim("dev").decides(true)

	export(exported(11, "PROCESS_INSTANCE", "ELEMENT_TERMINATED", ofProcess))
	a.mayClaim("dev").decides(false)
	a.post(camundaPath, update).is(receipt(0, 1, 0))
}

func TestCamundaKeepsAPerformedClaimWhenCandidatesChange(t *testing.T) {
	a := newAPI(t)
	a.post(camundaPath, array(untilApproval...)).ok()
	a.post(performPath, object(`"id": "1"`, user("dev"), action("claim"), task(bigKey, "22"))).decides(true)
	a.post(camundaPath, approval(8, "UPDATED", `"candidateUsersList": ["dev", "cleo"]`)).is(receipt(1, 0, 0))
	a.mayClaim("cleo").decides(false)
	a.post(evaluationPath, object(user("dev"), action("complete"), task(bigKey, "22"))).decides(true)
}

func TestCamundaStoresNothingOfOtherProcessesAndTenants(t *testing.T) {
	a := newAPI(t)
	before, all := a.engine.Stats().Position, array(untilApproval...)
	ofTenant := strings.ReplaceAll(all, `"purchase"`, `"purchase", "tenantId": "eu"`)
	a.post(camundaPath, strings.ReplaceAll(all, "purchase", "other")).is(receipt(0, 0, 7))
	a.post(camundaPath, ofTenant).is(receipt(0, 0, 7))
	a.post(camundaPath+"?tenant=eu", all).is(receipt(0, 0, 7))
	a.post(camundaPath, "[]").is(receipt(0, 0, 0))
	if after := a.engine.Stats().Position; after != before {
		t.Errorf("%d changes were stored", after-before)
	}
	a.post(camundaPath+"?tenant=us&tenant=eu", ofTenant).is(receipt(6, 0, 1))
}

func TestCamundaEndsGrantsOfProcessesThatTheProjectLacks(t *testing.T) {
	a := newAPI(t)
	a.post(camundaPath, array(untilApproval...)).ok()
	a.post(camundaPath, strings.Replace(exported(8, "PROCESS_INSTANCE", "ELEMENT_MIGRATED", ofProcess), "purchase", "other", 1)).is(receipt(1, 0, 0))
	a.mayClaim("cleo").decides(false)

	a = newAPI(t)
	a.post(camundaPath, array(untilApproval...)).ok()
	must(t, a.engine.Deploy(t.Context(), &project.Project{Subjects: a.engine.Deployment().Project.Subjects}))
	a.mayClaim("cleo").decides(true)
	a.post(camundaPath, approval(8, "CANCELED")).is(receipt(1, 0, 0))
	a.mayClaim("cleo").decides(false)
}

func (a api) mayComplete(subject string) response {
	a.t.Helper()
	return a.post(evaluationPath, object(user(subject), action("complete"), task(bigKey, "22")))
}

// exports sends records that must be taken, with a warning that has these words or else with none.
func (a api) exports(warning string, records ...string) {
	a.t.Helper()
	answer := a.post(camundaPath, array(records...))
	answer.ok()
	warnings := strings.Join(decode[struct{ Warnings []string }](answer).Warnings, "\n")
	if !strings.Contains(warnings, warning) || warning == "" && warnings != "" {
		a.t.Errorf("got the warnings %q, want %q", warnings, warning)
	}
}

// ann is no approver.
func TestCamundaAddsTheModelsAssigneeToTheCandidates(t *testing.T) {
	for version, records := range map[string][]string{
		"8.6": {approval(7, "CREATED", `"assignee": "ann"`)},
		"8.8": {approval(7, "CREATED", `"assignee": ""`), approval(8, "ASSIGNED", `"assignee": "ann"`, `"action": ""`, `"changedAttributes": ["assignee"]`)},
	} {
		t.Run(version, func(t *testing.T) {
			a := newAPI(t)
			a.exports("", slices.Concat(untilApproval[:6], records)...)
			a.mayComplete("ann").decides(true)
			a.exports("", approval(9, "ASSIGNED", `"assignee": "cleo"`, `"action": "assign"`))
			a.mayComplete("cleo").decides(true)
			a.mayComplete("ann").decides(false)
			a.exports("", approval(10, "ASSIGNED", `"assignee": ""`, `"action": "unassign"`))
			a.mayClaim("ann").decides(true)
			a.mayClaim("cleo").decides(true)
			a.mayClaim("ben").decides(false)

			// New candidates leave the assignee the task, but not the right to take it again.
			a = newAPI(t)
			a.exports("", slices.Concat(untilApproval[:6], records)...)
			a.exports("", approval(9, "UPDATED", `"assignee": "ann"`, `"candidateUsersList": ["dev"]`, `"changedAttributes": ["candidateUsersList"]`))
			a.mayComplete("ann").decides(true)
			a.hasViolations(0)
			a.exports("", approval(10, "ASSIGNED", `"assignee": ""`, `"action": "unassign"`))
			a.mayClaim("ann").decides(false)
			a.mayClaim("dev").decides(true)
		})
	}
}

func TestNoCamundaAssignmentGetsRoundTheDefinition(t *testing.T) {
	a := newAPI(t)
	a.exports("", untilApproval...)
	a.exports("", approval(8, "ASSIGNED", `"assignee": "ben"`, `"action": ""`))
	a.mayComplete("ben").decides(false) // he did the request
	a.hasViolations(1)
	for i, action := range []string{"claim", "assign"} {
		a.exports("", approval(9+i, "ASSIGNED", `"assignee": "ann"`, `"action": `+quote(action)))
		a.mayComplete("ann").decides(false)
	}
}

func (a api) hasViolations(want int) {
	a.t.Helper()
	instance := decode[struct {
		Violations []struct{ Subject, Code string }
	}](a.get("/v1/instances/" + bigKey))
	if len(instance.Violations) != want {
		a.t.Errorf("got the violations %v, want %d", instance.Violations, want)
	}
}

func TestCamundasDenialsTakeBackWhatWasPerformed(t *testing.T) {
	a := newAPI(t)
	perform := func(subject, verb string) {
		t.Helper()
		a.post(performPath, object(`"id": `+quote(verb), user(subject), action(verb), task(bigKey, "22"))).decides(true)
	}
	a.exports("", untilApproval...)
	perform("dev", "claim")
	a.exports("", approval(8, "ASSIGNMENT_DENIED", `"assignee": ""`))
	perform("cleo", "claim")
	perform("cleo", "complete")
	a.mayComplete("cleo").decides(false)
	a.exports("", approval(9, "COMPLETING", `"assignee": "cleo"`), approval(10, "COMPLETION_DENIED", `"assignee": "cleo"`))
	a.mayComplete("cleo").decides(true)
	a.mayComplete("dev").decides(false)
	a.exports("", approval(11, "COMPLETED", `"assignee": "cleo"`))
	a.mayComplete("cleo").decides(false)
}

func variable(position int, name, value string) string {
	return exported(position, "VARIABLE", "UPDATED", `"scopeKey": `+bigKey, `"name": `+quote(name), `"value": `+quote(value))
}

func TestNoValueInCamundaStopsTheExportOrPermits(t *testing.T) {
	deep := strings.Repeat("[", 500) + strings.Repeat("]", 500)
	release := object(user("cleo"), action("release", `"amount": 5`), resource("order", "4711"))
	claimed := approval(8, "ASSIGNED", `"assignee": "cleo"`, `"action": "claim"`)
	for name, c := range map[string]struct {
		record, warning     string
		completes, releases bool
	}{
		"a deep variable that no rule reads": {variable(9, "notes", deep), `the variable "notes" is nested`, true, true},
		"a deep variable that a rule reads":  {variable(9, "on_hold", deep), "is suspended", false, false},
		"an object's id that is no JSON":     {variable(9, "order_id", "{"), "is not JSON", true, false},
		"deep variables in another record":   {approval(9, "COMPLETING", `"variables": {"a": 1, "a": `+deep+`}`), "", true, true},
		"an empty name among others":         {approval(9, "UPDATED", `"candidateGroupsList": ["", "approver"]`), "candidateGroupsList", true, true},
		"only an empty name":                 {approval(9, "UPDATED", `"candidateGroupsList": [""]`), "candidateGroupsList", false, false},
		"an endless assignee":                {approval(9, "ASSIGNED", `"assignee": `+quote(strings.Repeat("x", 600))), "value.assignee", false, false},
		"a position that is used again":      {approval(8, "ASSIGNED", `"assignee": "dev"`, `"action": "claim"`), "is cancelled", false, false},
	} {
		t.Run(name, func(t *testing.T) {
			a := newAPI(t)
			a.exports("", append(slices.Clone(untilApproval), claimed)...)
			other := strings.ReplaceAll(strings.Join(untilApproval, ","), bigKey, "77")
			for range 2 { // an exporter may send it again
				a.exports(c.warning, c.record, other)
				a.mayComplete("cleo").decides(c.completes)
				a.post(evaluationPath, release).decides(c.releases)
				a.post(evaluationPath, claim22("dev", "77")).decides(true)
			}
		})
	}
}

func claim22(subject, instance string) string {
	return object(user(subject), action("claim"), task(instance, "22"))
}

func TestCamundaGoesOnPastAnInstanceWhoseEventsHaveNoSeq(t *testing.T) {
	a := newAPI(t)
	a.post("/v1/events", array(started(bigKey), event(bigKey, "2", "task.created", `"task": "approve"`, `"task_id": "22"`))).ok()
	a.mayClaim("cleo").decides(true)
	a.exports("is cancelled", approval(8, "CANCELED"))
	a.mayClaim("cleo").decides(false)
}

// The first release stored the assignee in place of the candidates.
func TestCamundaMaySendAgainWhatTheFirstReleaseStored(t *testing.T) {
	a := newAPI(t)
	a.exports("", untilApproval[:6]...)
	const at = `"seq": 7, "time": "2026-03-02T09:15:00Z", "task_id": "22"`
	a.post("/v1/events", array(
		event(bigKey, "7:task.created", "task.created", at, `"task": "approve"`, `"candidates": {"users": ["ann"]}`),
		event(bigKey, "7:task.assigned", "task.assigned", at, `"subject": "ann"`),
	)).ok()
	a.exports("", approval(7, "CREATED", `"assignee": "ann"`))
	a.mayComplete("ann").decides(true)
}

func TestCamundaRefusals(t *testing.T) {
	a, start := newAPI(t), untilApproval[3]
	refuses := func(body string, status int, words ...string) {
		t.Helper()
		a.refuses(http.MethodPost, camundaPath, body, status, words...)
	}
	refuses(array(start, approval(8, "ASSIGNED", `"assignee": 4`)), 400, "records[1] (position 8)", "value.assignee")
	refuses(start+"\n{\"position\": ", 400, "records[1]", "not valid JSON")
	refuses("["+start, 400, "records[1]", "not valid JSON")
	refuses("["+start+",]", 400, "not valid JSON")
	refuses(array(start)+start, 400, "not valid JSON")
	refuses(started("po"), 400, "records[0]", "recordType")
	refuses(array(approval(8, "ASSIGNED", `"assignee": "ann", "action": "assign"`), approval(8, "ASSIGNED", `"assignee": "ben", "action": "assign"`)), 409, "8:task.assigned")
	refuses(strings.Repeat("{}\n", access.MaxBatch+1), 413, "10000")
	refuses("["+strings.Repeat("{},", access.MaxBatch)+"{}]", 413, "10000")
	refuses(strings.Repeat(approval(8, "CREATED", `"assignee": "ann"`), access.MaxBatch/2+1), 413, "10002 events")
	refuses(start+strings.Repeat(" ", access.MaxBody), 413, "8 MiB")
	refuses(start+strings.Repeat("[", 65), 413, "nested")
	a.postAs(camundaPath, "text/plain", start).fails(400, "Content-Type")
}
