- name: "four eyes: whoever requests or registers an invoice does not approve it, and its approver does not pay it"
  steps:
    - process.started: {process: invoice, subject: ann, variables: {amount: 900, vendor: globex}}
    - task.created: {task: register}
    - {perform: {subject: ann, action: complete, task: register}, expect: permit}
    - task.created: {task: approve}
    - {check: {subject: ann, action: claim, task: approve}, expect: deny, reasons: [separation], source: cache}
    - {perform: {subject: finn, action: complete, task: approve}, expect: permit}
    - task.created: {task: pay}
    - {check: {subject: finn, action: claim, task: pay}, expect: deny, reasons: [separation], source: cache}
    - {check: {subject: paul, action: claim, task: pay}, expect: permit, source: cache}

- name: "four eyes: whoever enters a vendor's details neither verifies them nor approves the invoice"
  steps:
    - process.started: {instance: inv-1, process: invoice, subject: ann, variables: {amount: 900, vendor: initech}}
    - process.started: {instance: ven-1, process: vendor, parent: inv-1}
    - task.created: {task: enter}
    - {perform: {subject: vera, action: complete, task: enter}, expect: permit}
    - task.created: {task: verify}
    - {check: {subject: vera, action: claim, task: verify}, expect: deny, reasons: [separation], source: cache}
    - {perform: {subject: will, action: complete, task: verify}, expect: permit}
    - process.completed: {}
    - task.created: {instance: inv-1, task: approve}
    - {check: {subject: vera, action: claim, task: approve}, expect: deny, reasons: [separation], source: cache}
    - {check: {subject: ben, action: claim, task: approve}, expect: permit, source: cache}

- name: the approver is the requester's manager, or of the same branch
  steps:
    - process.started: {process: invoice, subject: ann, variables: {amount: 900, vendor: globex}}
    - task.created: {task: approve}
    - {check: {subject: mia, action: claim, task: approve}, expect: permit, source: cache}
    - {check: {subject: ben, action: claim, task: approve}, expect: permit, source: cache}
    - {check: {subject: dev, action: claim, task: approve}, expect: deny, reasons: [requirement], source: cache}
    - {worklist: {subject: dev}, expect: []}
    # Ann gets a new manager.
    - subjects: {ann: {roles: [clerk], properties: {branch: north, manager: dev}}}
    - {check: {subject: mia, action: claim, task: approve}, expect: deny, reasons: [requirement]}
    - {worklist: {subject: dev}, expect: [approve]}

- name: an approver stays within their personal limit
  steps:
    - process.started: {process: invoice, subject: ann, variables: {amount: 5000, vendor: globex}}
    - task.created: {task: approve}
    - {check: {subject: ben, action: claim, task: approve}, expect: permit, source: cache}
    - process.updated: {variables: {amount: 5000.01}}
    - {check: {subject: ben, action: claim, task: approve}, expect: deny, reasons: [requirement], source: cache}
    - {check: {subject: cleo, action: claim, task: approve}, expect: permit, source: cache}

- name: nobody approves an invoice that has no amount
  steps:
    - process.started: {process: invoice, subject: ann, variables: {vendor: globex}}
    - task.created: {task: approve}
    - {check: {subject: cleo, action: claim, task: approve}, expect: deny, reasons: [requirement], source: cache}
    - state: {stranded: [approve]}

- name: nobody approves the invoice of a vendor on their list of conflicts of interest
  steps:
    - process.started: {process: invoice, subject: ann, variables: {amount: 900, vendor: acme}}
    - task.created: {task: approve}
    - {check: {subject: cleo, action: claim, task: approve}, expect: deny, reasons: [requirement], source: cache}
    - {check: {subject: ben, action: claim, task: approve}, expect: permit, source: cache}
