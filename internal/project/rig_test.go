package project_test

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/forecheck/forecheck/internal/project"
)

type files map[string]string

func (f files) write(t *testing.T) string {
	t.Helper()
	dir := t.TempDir()
	for name, text := range f {
		path := filepath.Join(dir, name)
		if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(path, []byte(text), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	return dir
}

func (f files) load(t *testing.T) *project.Project {
	t.Helper()
	p, problems := project.Load(f.write(t))
	if err := problems.Err(); err != nil {
		t.Fatal(err)
	}
	return p
}

// loans has a process that calls another, and two tasks with one label.
const loans = `<definitions xmlns="http://www.omg.org/spec/BPMN/20100524/MODEL" xmlns:c="http://camunda.org/schema/1.0/bpmn">
<process id="loan" name="Grant a loan">
  <userTask id="t1" name="Enter&#10;request" c:candidateGroups="clerk"/>
  <callActivity id="call" calledElement="rating"/>
  <userTask id="t2" name="Sign" c:assignee="${boss}"/>
  <userTask id="t3" name="Sign" c:assignee="${boss}"/>
  <sequenceFlow sourceRef="t1" targetRef="call"/><sequenceFlow sourceRef="call" targetRef="t2"/>
</process>
<process id="rating"><userTask id="t4" name="Rate" c:candidateGroups="clerk"/></process>
</definitions>`

const everyKey = `process: order
start: clerk
manage: [boss]
override: [audit]
tasks:
  ask: &clerks {roles: [clerk], next: approve, formerly: [request]}
  approve:
    <<: *clerks
    formerly: []
    next: [ask]
    users: [007, no]
    hours: {from: "22:00", to: 6:30, zone: Europe/Berlin, days: [Friday, sun]}
    within: 1d 2h
    require:
      - subject.limit >= variables.amount
      - any: [subject.id == starter.manager, '"audit" in subject.roles']
    uses: [{action: pay, resource: order, id: order_id, min: {amount: 0.10}, max: {amount: 1_000}}]
constraints:
  - {separate: [$start, approve], forget_released: true}
  - bind: request
  - limit: {task: approve, times: 2}
    reset: {tasks: request}
  - {separate: [ask, approve], by: branch, when: variables.amount > 1000}
  - at_most: {people: 3, tasks: [$start, approve]}
  - quorum: {task: approve, before: ask, people: 2, including: {clerk: 1}}
    reset: {variables: [amount]}
relations:
  - trigger: task.completed:request
    request: {subjects: {roles: [audit], users: [zoe]}, action: read, resource: order, id: order_id}
    revoke: [task.created:approve]
`
