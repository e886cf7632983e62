- name: while an earned role meets one that it excludes, neither counts
  steps:
    - process.started: {process: invoice}
    - task.created: {task: onboard}
    - task.created: {task: check}
    - task.created: {task: pay}
    - {worklist: {subject: ann}, expect: [check, pay]}
    - {check: {subject: ann, action: read, resource: ledger, id: main}, expect: permit}
    - event: {type: vendors.entrusted, subject: ann}
    - {check: {subject: ann, action: claim, task: pay}, expect: deny, reasons: [not_candidate], source: cache}
    - {check: {subject: ann, action: claim, task: onboard}, expect: deny, reasons: [not_candidate], source: cache}
    - {check: {subject: ann, action: read, resource: ledger, id: main}, expect: deny}
    - {worklist: {subject: ann}, expect: [check]}
    - {worklist: {subject: ben}, expect: [check, onboard]}
    - advance: 1h
    - {check: {subject: ann, action: claim, task: pay}, expect: permit}
    - {check: {subject: ann, action: read, resource: ledger, id: main}, expect: permit}

- name: the earned role counts once the other is taken away
  steps:
    - process.started: {process: invoice}
    - task.created: {task: onboard}
    - event: {type: vendors.entrusted, subject: ann}
    - {check: {subject: ann, action: claim, task: onboard}, expect: deny}
    - subjects: {ann: {roles: [clerk]}}
    - {check: {subject: ann, action: claim, task: onboard}, expect: permit, source: cache}

- name: nobody can be given both roles, directly or by inheritance
  steps:
    - {subjects: {zoe: {roles: [payer, vendor-master]}}, refused: unknown}
    - {subjects: {zoe: {roles: [treasurer, vendor-master]}}, refused: unknown}
    - subjects: {zoe: {roles: [treasurer]}}
