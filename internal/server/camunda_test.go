package server_test

import (
	"fmt"
	"net/http"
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
	return a.post(evaluationPath, object(user(subject), action("claim"), task(bigKey, "22")))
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

	export(approval(8, "ASSIGNED", `"assignee": "cleo"`))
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

func TestCamundaRefusals(t *testing.T) {
	a, start := newAPI(t), untilApproval[3]
	refuses := func(body string, status int, words ...string) {
		t.Helper()
		a.refuses(http.MethodPost, camundaPath, body, status, words...)
	}
	refuses(array(start, approval(8, "ASSIGNED", `"assignee": 4`)), 400, "records[1] (position 8)", "value.assignee")
	refuses(start+"\n{\"position\": ", 400, "records[1]", "not valid JSON")
	refuses(started("po"), 400, "records[0]", "recordType")
	refuses(array(approval(8, "ASSIGNED", `"assignee": "ann"`), approval(8, "ASSIGNED", `"assignee": "ben"`)), 409, "8:task.assigned")
	refuses(strings.Repeat("{}\n", access.MaxBatch+1), 413, "10000")
	refuses("["+strings.Repeat("{},", access.MaxBatch)+"{}]", 413, "10000")
	refuses(strings.Repeat(approval(8, "CREATED", `"assignee": "ann"`), access.MaxBatch/2+1), 413, "10002 events")
	refuses(start+strings.Repeat(" ", access.MaxBody), 413, "8 MiB")
	refuses(start+strings.Repeat("[", 65), 413, "nested")
	a.postAs(camundaPath, "text/plain", start).fails(400, "Content-Type")
}
