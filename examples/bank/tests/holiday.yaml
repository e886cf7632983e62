- name: a deputy approves with the absent person's limit, for as long as the holiday lasts
  steps:
    - substitute: {id: holiday, for: cleo, deputy: ben, from: 2026-03-03T00:00Z, until: 2026-03-10T00:00Z}
    - process.started: {process: invoice, subject: ann, variables: {amount: 8000, vendor: globex}}
    - task.created: {task: approve}
    - {check: {subject: ben, action: claim, task: approve}, expect: deny, reasons: [requirement], source: cache}
    - clock: 2026-03-03T00:00Z
    - {check: {subject: ben, action: claim, task: approve}, expect: permit, for: cleo, source: cache}
    - {worklist: {subject: ben}, expect: [approve]}
    - clock: 2026-03-10T00:00Z
    - {check: {subject: ben, action: claim, task: approve}, expect: deny, reasons: [requirement], source: cache}

- name: a deputy does not approve their own request
  steps:
    - substitute: {for: mia, deputy: ann, until: 2026-03-10T00:00Z}
    - process.started: {process: invoice, subject: ann, variables: {amount: 60000, vendor: globex}}
    - task.created: {task: approve}
    - {check: {subject: ann, action: claim, task: approve}, expect: deny}

- name: a deputy's own conflicts of interest still count
  steps:
    - substitute: {for: mia, deputy: cleo, until: 2026-03-10T00:00Z}
    - process.started: {process: invoice, subject: ann, variables: {amount: 900, vendor: acme}}
    - task.created: {task: approve}
    - {check: {subject: cleo, action: claim, task: approve}, expect: deny, reasons: [requirement]}

- name: a deputy and the absent person are one approver
  steps:
    - substitute: {for: cleo, deputy: ben, until: 2026-03-10T00:00Z}
    - process.started: {process: invoice, subject: ann, variables: {amount: 60000, vendor: globex}}
    - task.created: {task: approve, task_id: first}
    - task.created: {task: approve, task_id: second}
    - {perform: {subject: ben, action: complete, task: first}, expect: permit, for: cleo}
    - {check: {subject: cleo, action: claim, task: second}, expect: deny, reasons: [cardinality], source: cache}
    - task.created: {task: pay}
    - {check: {subject: paul, action: claim, task: pay}, expect: deny, reasons: [quorum], source: cache}
    - {perform: {subject: mia, action: complete, task: second}, expect: permit}
    - {check: {subject: paul, action: claim, task: pay}, expect: permit, source: cache}

- name: a deputy is no way round roles that exclude each other
  steps:
    - process.started: {process: invoice, subject: ann, variables: {amount: 900, vendor: globex}}
    - task.created: {task: approve}
    - {perform: {subject: ben, action: complete, task: approve}, expect: permit}
    - task.created: {task: pay}
    - substitute: {for: paul, deputy: will, until: 2026-03-10T00:00Z}
    - {check: {subject: will, action: claim, task: pay}, expect: deny, message: roles that exclude each other, source: cache}
    - subjects: {will: {roles: []}}
    - {check: {subject: will, action: claim, task: pay}, expect: permit, for: paul, source: cache}
    # Nor may he keep vendors by an earned role, or for someone else.
    - event: {type: vendors.entrusted, subject: will}
    - {check: {subject: will, action: claim, task: pay}, expect: deny}
    - advance: 8h
    - {check: {subject: will, action: claim, task: pay}, expect: permit, for: paul}
    - subjects: {zoe: {roles: [vendor-keeper]}}
    - substitute: {for: zoe, deputy: will, until: 2026-03-10T00:00Z, processes: [vendor]}
    - {check: {subject: will, action: claim, task: pay}, expect: deny, source: cache}
