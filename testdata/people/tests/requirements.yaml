- name: a requirement follows the amount and the directory, from the cache
  steps:
    - process.started: {process: loan, subject: ann, variables: {amount: 5000, vendor: acme}}
    - task.created: {task: approve}
    - {check: {subject: ben, action: claim, task: approve}, expect: permit, source: cache}
    - process.updated: {variables: {amount: 600000}}
    - check: {subject: ben, action: claim, task: approve}
      expect: deny
      reasons: [requirement]
      message: "ben may not do approve: their limit must be at least the amount (600,000)"
      source: cache
    - subjects: {ben: {roles: [approver], properties: {limit: 600000}}}
    - {check: {subject: ben, action: claim, task: approve}, expect: permit, source: cache}

- name: what is missing or of the wrong type never helps
  steps:
    - process.started: {process: loan, subject: ann, variables: {amount: 50, vendor: acme}}
    - task.created: {task: approve}
    - check: {subject: nob, action: claim, task: approve, subject_properties: {limit: 99}}
      expect: deny
      reasons: [requirement]
      message: missing or of the wrong type
    - process.updated: {variables: {amount: "50"}}
    - task.created: {task: request}
    - task.completed: {task_id: request, subject: cy}
    - {check: {subject: cy, action: claim, task: approve}, expect: deny, reasons: [requirement, separation]}

- name: a constraint applies only while its condition holds
  steps:
    - process.started: {process: loan, subject: ann, variables: {amount: 100, vendor: acme}}
    - task.created: {task: request}
    - task.completed: {task_id: request, subject: ann}
    - task.created: {task: approve}
    - {check: {subject: ann, action: claim, task: approve}, expect: permit}
    - process.updated: {variables: {amount: 101}}
    - {check: {subject: ann, action: claim, task: approve}, expect: deny, reasons: [separation], source: cache}

- name: a deleted starter has what they last had
  steps:
    - process.started: {process: claim, subject: ann}
    - task.created: {task: file}
    - {check: {subject: ben, action: claim, task: file}, expect: permit}
    - subjects: {ann: {roles: [clerk], properties: {limit: 1000000, manager: rita}}}
    - delete: [ann]
    - check: {subject: mia, action: claim, task: file}
      expect: deny
      message: they must be the starter's manager, or subject.limit / 2 > starter.limit must be true
    - {check: {subject: rita, action: claim, task: file}, expect: permit, source: cache}
    - restart:
    - {check: {subject: rita, action: claim, task: file}, expect: permit}

- name: an override of a requirement ends when the amount changes
  steps:
    - process.started: {process: loan, subject: ann, variables: {amount: 950000, vendor: acme}}
    - task.created: {task: approve}
    - state: {stranded: [approve]}
    - {perform: {subject: max, action: assign, task: approve, properties: {to: mia, reason: the board agrees}}, expect: permit}
    - {check: {subject: mia, action: complete, task: approve}, expect: permit}
    - state: {stranded: [], violations: [requirement]}
    - process.updated: {variables: {amount: 9500000}}
    - {check: {subject: mia, action: complete, task: approve}, expect: deny, reasons: [requirement]}

- name: rules read the starter and the performers, from the cache
  steps:
    - process.started: {process: order, subject: ann}
    - task.created: {task: archive}
    - {check: {subject: ben, action: claim, task: archive}, expect: permit, source: cache}
    - {check: {subject: cy, action: claim, task: archive}, expect: deny, reasons: [policy], source: cache}
    - subjects: {ann: {roles: [clerk], properties: {branch: south}}}
    - {check: {subject: cy, action: claim, task: archive}, expect: permit, source: cache}
    - task.created: {task: receive}
    - task.claimed: {task_id: receive, subject: cy}
    - {check: {subject: cy, action: claim, task: archive}, expect: deny, message: whoever received, source: cache}
