- name: a large amount needs three approvals, one from risk
  steps:
    - process.started: {process: loan, subject: ann, variables: {amount: 600000, vendor: acme}}
    - task.created: {task: pay}
    - task.created: {task: approve, task_id: a1}
    - task.created: {task: approve, task_id: a2}
    - task.created: {task: approve, task_id: a3}
    - {perform: {subject: cy, action: complete, task: a1}, expect: permit}
    - {perform: {subject: mia, action: complete, task: a2}, expect: permit}
    - check: {subject: pat, action: claim, task: pay}
      expect: deny
      reasons: [quorum]
      message: pay needs three different people to complete approve, one from risk, since amount is 600,000; it has two, none from risk
      source: cache
    - state: {stranded: []}
    - {perform: {subject: rita, action: complete, task: a3}, expect: permit}
    - subjects: {rita: {roles: []}}
    - restart:
    - {check: {subject: pat, action: claim, task: pay}, expect: permit, source: cache}
    - process.updated: {variables: {amount: 600000.0, note: same amount}}
    - {check: {subject: pat, action: claim, task: pay}, expect: permit}
    - task.reopened: {task_id: a3}
    - {check: {subject: pat, action: claim, task: pay}, expect: deny, reasons: [quorum]}

- name: approvals are void once the amount has changed, even if it changes back
  steps:
    - process.started: {process: loan, subject: ann, variables: {amount: 500, vendor: acme}}
    - task.created: {task: approve, task_id: a1}
    - task.created: {task: approve, task_id: a2}
    - task.completed: {task_id: a1, subject: cy}
    - task.completed: {task_id: a2, subject: mia}
    - task.created: {task: pay}
    - {perform: {subject: pat, action: claim, task: pay}, expect: permit}
    - process.updated: {variables: {amount: 600}}
    - process.updated: {variables: {amount: 500}}
    - {check: {subject: pat, action: complete, task: pay}, expect: deny, message: are void}
    - state: {stranded: []}

- name: a completion that broke a duty does not count, whenever that comes to light
  steps:
    - process.started: {process: loan, subject: ann, seq: 1, variables: {amount: 500, vendor: acme}}
    - task.created: {task: approve, task_id: a1, seq: 4}
    - task.created: {task: approve, task_id: a2, seq: 5}
    - task.completed: {task_id: a1, subject: cy, seq: 6}
    - task.completed: {task_id: a2, subject: mia, seq: 7}
    - task.created: {task: pay, seq: 8}
    - {check: {subject: pat, action: claim, task: pay}, expect: permit}
    - task.created: {task: request, seq: 2}
    - task.completed: {task_id: request, subject: cy, seq: 3}
    - {check: {subject: pat, action: claim, task: pay}, expect: deny, message: "a completion by cy does not count, since it broke a duty"}
    - task.completed: {task_id: pay, subject: pat, seq: 9}
    - state: {violations: [separation, quorum]}

- name: no override sets a quorum aside
  steps:
    - process.started: {process: loan, subject: ann, variables: {amount: 500, vendor: acme}}
    - task.created: {task: pay}
    - task.claimed: {task_id: pay, subject: pat}
    - {check: {subject: max, action: assign, task: pay, properties: {to: ben, reason: urgent}}, expect: deny, reasons: [quorum]}

- name: a refusal says whose completion does not count, and a second report does not change who it was
  steps:
    - process.started: {process: loan, subject: ann, variables: {amount: 600000, vendor: acme}}
    - task.created: {task: approve}
    - task.completed: {task_id: approve, subject: pat}
    - task.completed: {task_id: approve, subject: mia}
    - task.created: {task: pay}
    - check: {subject: pat, action: claim, task: pay}
      expect: deny
      message: "600,000; it has none; a completion by pat does not count, since"
    - process.started: {process: loan, subject: ann, variables: {amount: 500, vendor: acme}}
    - subjects: {zoe: {properties: {limit: 500}}}
    - task.created: {task: approve}
    - task.completed: {task_id: approve, subject: zoe}
    - task.created: {task: pay}
    - {check: {subject: pat, action: claim, task: pay}, expect: deny, message: "by zoe does not count, since they were no candidate"}
