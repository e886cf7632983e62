- name: a deputy borrows roles and a limit, for the period alone
  steps:
    - process.started: {process: loan, subject: ann, variables: {amount: 7000, vendor: zenith, contract: c1}}
    - task.created: {task: approve}
    - substitute: {for: mia, deputy: dan, from: 2026-03-02T10:00Z, until: 2026-03-02T12:00Z}
    - {check: {subject: dan, action: claim, task: approve}, expect: deny, source: cache}
    - advance: 1h
    - {worklist: {subject: dan}, expect: [approve]}
    - {check: {subject: max, action: assign, task: approve, properties: {to: dan}}, expect: permit, source: cache}
    - {perform: {subject: dan, action: claim, task: approve}, expect: permit, for: mia}
    - {check: {subject: dan, action: sign, resource: contract, id: c1, properties: {pages: 2}}, expect: permit, for: mia, source: cache}
    - restart:
    - {check: {subject: dan, action: complete, task: approve}, expect: permit, for: mia, source: cache}
    - state: {stranded: [], violations: []}
    - advance: 2h
    - {check: {subject: dan, action: complete, task: approve}, expect: deny, source: cache}
    - state: {stranded: [approve]}

- name: a deputy may work on a task that the principal has claimed
  steps:
    - process.started: {process: loan, subject: ann, variables: {amount: 7000, vendor: zenith, contract: c1}}
    - task.created: {task: approve}
    - task.claimed: {task_id: approve, subject: mia}
    - substitute: {id: s, for: mia, deputy: dan, until: 2026-03-09T09:00Z}
    - {worklist: {subject: dan, action: complete}, expect: [approve]}
    - {check: {subject: dan, action: sign, resource: contract, id: c1, instance: , properties: {pages: 2}}, expect: permit, for: mia, source: cache}
    - {check: {subject: dan, action: sign, resource: contract, id: c1, properties: {pages: 20}}, expect: deny, reasons: [bounds]}
    - {check: {subject: dan, action: release, task: approve}, expect: permit, for: mia, source: cache}
    - {check: {subject: dan, action: delegate, task: approve, properties: {to: cy}}, expect: permit, for: mia}
    - {check: {subject: dan, action: complete, task: approve}, expect: permit, for: mia, source: cache}
    - end_substitution: s
    - {check: {subject: dan, action: complete, task: approve}, expect: deny}

- name: a deputy is no way round a duty
  steps:
    - process.started: {process: loan, subject: ann, variables: {amount: 7000, vendor: acme}}
    - task.created: {task: request}
    - task.completed: {task_id: request, subject: cy}
    - task.created: {task: approve}
    - substitute: {for: mia, deputy: cy, until: 2026-03-09T09:00Z}
    - substitute: {for: cy, deputy: pat, until: 2026-03-09T09:00Z}
    - substitute: {for: mia, deputy: dan, until: 2026-03-09T09:00Z}
    - {check: {subject: cy, action: claim, task: approve}, expect: deny, reasons: [separation]}
    - {check: {subject: pat, action: claim, task: approve}, expect: deny, message: "pat stands in for cy, but cy did request"}
    - {check: {subject: dan, action: claim, task: approve}, expect: deny, message: their conflicts must not include the vendor}

- name: a deputy's deputy gets nothing, and nor does another process
  steps:
    - process.started: {process: loan, subject: ann, variables: {amount: 7000, vendor: zenith}}
    - task.created: {task: approve}
    - substitute: {for: mia, deputy: dan, until: 2026-03-09T09:00Z}
    - substitute: {for: dan, deputy: pat, until: 2026-03-09T09:00Z}
    - substitute: {for: mia, deputy: max, until: 2026-03-09T09:00Z, processes: [order]}
    - {check: {subject: pat, action: claim, task: approve}, expect: deny}
    - {check: {subject: max, action: claim, task: approve}, expect: deny}

- name: a deputy and the principal have both taken part, and are one person in a quorum
  steps:
    - process.started: {process: loan, subject: ann, variables: {amount: 7000, vendor: zenith}}
    - substitute: {id: s, for: cy, deputy: dan, until: 2026-03-09T09:00Z}
    - task.created: {task: approve, task_id: a1}
    - task.created: {task: approve, task_id: a2}
    - task.completed: {task_id: a1, subject: dan}
    - end_substitution: s
    - task.created: {task: request}
    - {check: {subject: cy, action: claim, task: request}, expect: deny, reasons: [separation]}
    - {perform: {subject: cy, action: complete, task: a2}, expect: permit}
    - task.created: {task: pay}
    - restart:
    - {check: {subject: pat, action: claim, task: pay}, expect: deny, message: it has one}
    - state: {violations: []}

- name: a task that was given by an override gives a deputy nothing
  steps:
    - process.started: {process: loan, subject: ann, variables: {amount: 2000000, vendor: zenith, contract: c1}}
    - task.created: {task: approve}
    - substitute: {for: ben, deputy: max, until: 2026-03-09T09:00Z}
    - substitute: {for: ben, deputy: pat, until: 2026-03-09T09:00Z}
    - {perform: {subject: max, action: assign, task: approve, properties: {to: ben, reason: urgent}}, expect: permit}
    - {check: {subject: ben, action: complete, task: approve}, expect: permit}
    - {perform: {subject: max, action: complete, task: approve}, expect: deny}
    - {check: {subject: pat, action: complete, task: approve}, expect: deny, message: for its owner alone, source: cache}
    - {check: {subject: pat, action: sign, resource: contract, id: c1, properties: {pages: 2}}, expect: deny}
    - {check: {subject: pat, action: release, task: approve}, expect: deny}
    - {check: {subject: ben, action: delegate, task: approve, properties: {to: pat}}, expect: deny}
    - {worklist: {subject: pat, action: complete}, expect: []}

- name: a deputy's further approvals take nothing from a quorum
  steps:
    - process.started: {process: loan, subject: ann, variables: {amount: 7000, vendor: zenith}}
    - task.created: {task: pay}
    - task.created: {task: approve, task_id: a1}
    - task.created: {task: approve, task_id: a2}
    - task.created: {task: approve, task_id: a3}
    - task.created: {task: approve, task_id: a4}
    - substitute: {id: s, for: cy, deputy: dan, until: 2026-03-09T09:00Z}
    - {perform: {subject: dan, action: complete, task: a1}, expect: permit, for: cy}
    - end_substitution: s
    - substitute: {for: mia, deputy: dan, until: 2026-03-09T09:00Z}
    - {perform: {subject: dan, action: complete, task: a2}, expect: permit, for: mia}
    - {check: {subject: pat, action: claim, task: pay}, expect: deny, message: it has one}
    - {perform: {subject: cy, action: complete, task: a3}, expect: permit}
    - {check: {subject: pat, action: claim, task: pay}, expect: permit}
    - {perform: {subject: mia, action: complete, task: a4}, expect: permit}
    - {check: {subject: pat, action: claim, task: pay}, expect: permit}

- name: a refusal tells nothing of someone else's properties
  steps:
    - subjects: {cy: {roles: [approver], properties: {limit: 900000, conflicts: [acme]}}}
    - process.started: {process: loan, subject: ann, variables: {amount: 7000, vendor: acme}}
    - task.created: {task: approve}
    - substitute: {for: cy, deputy: pat, until: 2026-03-09T09:00Z}
    - {check: {subject: cy, action: claim, task: approve}, expect: deny, message: must not}
    - {check: {subject: pat, action: claim, task: approve}, expect: deny, message: "but cy does not meet a requirement of approve"}
    - {check: {subject: max, action: assign, task: approve, properties: {to: cy}}, expect: deny, message: cy does not meet a requirement of approve}

- name: a rule finds both a deputy and the principal among the performers
  steps:
    - process.started: {process: order, subject: ann}
    - task.created: {task: archive}
    - task.created: {task: receive}
    - substitute: {for: ben, deputy: dan, until: 2026-03-09T09:00Z}
    - {check: {subject: ben, action: claim, task: archive}, expect: permit}
    - {perform: {subject: dan, action: claim, task: receive}, expect: permit, for: ben}
    - {check: {subject: ben, action: claim, task: archive}, expect: deny, message: whoever received, source: cache}
    - task.released: {task_id: receive}
    - {check: {subject: ben, action: claim, task: archive}, expect: permit}
    - task.completed: {task_id: receive, subject: dan}
    - restart:
    - {check: {subject: ben, action: claim, task: archive}, expect: deny, message: whoever received}
    - {check: {subject: ann, action: claim, task: archive}, expect: permit}
