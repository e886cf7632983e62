- name: above 50,000, paying needs two approvers
  steps:
    - process.started: {process: invoice, subject: ann, variables: {amount: 50001, vendor: globex}}
    - task.created: {task: approve, task_id: first}
    - task.created: {task: approve, task_id: second}
    - {perform: {subject: cleo, action: complete, task: first}, expect: permit}
    - task.created: {task: pay}
    - {check: {subject: paul, action: claim, task: pay}, expect: deny, reasons: [quorum], source: cache}
    - state: {stranded: []}
    - {perform: {subject: mia, action: complete, task: second}, expect: permit}
    - {check: {subject: paul, action: claim, task: pay}, expect: permit, source: cache}

- name: above 500,000, paying needs three approvers, one of them from risk
  steps:
    - process.started: {process: invoice, subject: ann, variables: {amount: 600000, vendor: globex}}
    - task.created: {task: approve, task_id: first}
    - task.created: {task: approve, task_id: second}
    - task.created: {task: approve, task_id: third}
    - {perform: {subject: cleo, action: complete, task: first}, expect: permit}
    - {perform: {subject: mia, action: complete, task: second}, expect: permit}
    - {perform: {subject: finn, action: complete, task: third}, expect: permit}
    - task.created: {task: pay}
    - {check: {subject: paul, action: claim, task: pay}, expect: deny, reasons: [quorum], message: risk, source: cache}
    - task.created: {task: approve, task_id: fourth}
    - {perform: {subject: rita, action: complete, task: fourth}, expect: permit}
    - {check: {subject: paul, action: claim, task: pay}, expect: permit, source: cache}

- name: an approval that broke a duty does not count
  steps:
    - process.started: {process: invoice, subject: ann, variables: {amount: 8000, vendor: globex}}
    - task.created: {task: approve}
    - task.completed: {task: approve, subject: ben}
    - task.created: {task: pay}
    - {check: {subject: paul, action: claim, task: pay}, expect: deny, reasons: [quorum], source: cache}
    - state: {violations: [requirement]}

- name: approvals are void when the amount changes
  steps:
    - process.started: {process: invoice, subject: ann, variables: {amount: 900, vendor: globex}}
    - task.created: {task: approve, task_id: first}
    - {perform: {subject: ben, action: complete, task: first}, expect: permit}
    - task.created: {task: pay}
    - process.updated: {variables: {amount: 900}}
    - {check: {subject: paul, action: claim, task: pay}, expect: permit, source: cache}
    - process.updated: {variables: {amount: 4900}}
    - {check: {subject: paul, action: claim, task: pay}, expect: deny, reasons: [quorum], source: cache}
    - task.created: {task: approve, task_id: again}
    - {perform: {subject: ben, action: complete, task: again}, expect: permit}
    - {check: {subject: paul, action: claim, task: pay}, expect: permit, source: cache}

- name: each person approves once in a round, and a correction begins the next round
  steps:
    - process.started: {process: invoice, subject: ann, variables: {amount: 60000, vendor: globex}}
    - task.created: {task: approve, task_id: first}
    - task.created: {task: approve, task_id: second}
    - {perform: {subject: cleo, action: complete, task: first}, expect: permit}
    - {check: {subject: cleo, action: claim, task: second}, expect: deny, reasons: [cardinality], source: cache}
    # Mia sends the invoice back.
    - {perform: {subject: mia, action: complete, task: second}, expect: permit}
    - task.created: {task: correct}
    - {perform: {subject: ann, action: complete, task: correct}, expect: permit}
    - task.created: {task: approve, task_id: third}
    - task.created: {task: approve, task_id: fourth}
    - {perform: {subject: cleo, action: complete, task: third}, expect: permit}
    - {check: {subject: cleo, action: claim, task: fourth}, expect: deny, reasons: [cardinality], source: cache}
    - task.created: {task: pay}
    - {check: {subject: paul, action: claim, task: pay}, expect: deny, reasons: [quorum], source: cache}
    - {perform: {subject: mia, action: complete, task: fourth}, expect: permit}
    - {check: {subject: paul, action: claim, task: pay}, expect: permit, source: cache}
