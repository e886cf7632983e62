- name: a dead end follows the variables and the directory, from the cache
  steps:
    - process.started: {process: loan, variables: {amount: 500}}
    - task.created: {task: check}
    - {check: {subject: rik, action: claim, task: check}, expect: permit, source: cache}
    - process.updated: {variables: {amount: 5000}}
    - check: {subject: rik, action: claim, task: check}
      expect: deny
      reasons: [dead_end]
      message: if rik does check, nobody is left for rate, so someone else must
      source: cache
    - {perform: {subject: rik, action: complete, task: check}, expect: deny, reasons: [dead_end]}
    - {check: {subject: max, action: assign, task: check, properties: {to: rik}}, expect: deny, reasons: [dead_end], source: cache}
    - {worklist: {subject: rik}, expect: []}
    - subjects: {rita: {roles: [risk]}}
    - {check: {subject: rik, action: claim, task: check}, expect: permit, source: cache}
    - delete: [rita]
    - {check: {subject: rik, action: claim, task: check}, expect: deny, reasons: [dead_end], source: cache}
    - restart:
    - {check: {subject: rik, action: claim, task: check}, expect: deny, reasons: [dead_end], source: cache}
    - {perform: {subject: ann, action: claim, task: check}, expect: permit}
    - {perform: {subject: ann, action: delegate, task: check, properties: {to: rik}}, expect: deny, reasons: [dead_end]}
    - {perform: {subject: ann, action: delegate, task: check, properties: {to: ben}}, expect: permit}

- name: nothing is a dead end once the instance cannot be finished anyway
  steps:
    - process.started: {process: loan, variables: {amount: 5000}}
    - task.created: {task: check}
    - task.claimed: {task_id: check, subject: rik}
    - state: {finishable: false, stranded: []}
    - {check: {subject: rik, action: complete, task: check}, expect: permit}
    - {check: {subject: max, action: assign, task: check, properties: {to: ann}}, expect: permit}
    - subjects: {rita: {roles: [risk]}}
    - state: {finishable: true}

- name: a deputy leads into a dead end if the principal is needed later
  steps:
    - process.started: {process: loan, variables: {amount: 5000}}
    - task.created: {task: check}
    - substitute: {id: s, for: rik, deputy: max, until: 2026-03-09T09:00Z}
    - {perform: {subject: max, action: claim, task: check}, expect: deny, reasons: [dead_end]}
    - substitute: {id: s, for: ann, deputy: max, until: 2026-03-09T09:00Z}
    - {perform: {subject: max, action: claim, task: check}, expect: permit, for: ann}
    - state: {finishable: true}

- name: a deputy who is needed later does not complete his principal's task
  steps:
    - process.started: {process: loan, variables: {amount: 5000}}
    - task.created: {task: check}
    - {perform: {subject: ann, action: claim, task: check}, expect: permit}
    - substitute: {id: s, for: ann, deputy: rik, until: 2026-03-09T09:00Z}
    - {perform: {subject: rik, action: complete, task: check}, expect: deny, reasons: [dead_end]}
    - substitute: {id: s, for: ann, deputy: ben, until: 2026-03-09T09:00Z}
    - {perform: {subject: ben, action: complete, task: check}, expect: permit, for: ann}

- name: with warn, a dead end is permitted with advice
  steps:
    - process.started: {process: payout}
    - task.created: {task: book}
    - {check: {subject: ann, action: claim, task: book}, expect: permit, advice: [dead_end], source: cache}
    - {check: {subject: rik, action: claim, task: book}, expect: permit, advice: [], source: cache}
    - {perform: {subject: ann, action: claim, task: book}, expect: permit, advice: [dead_end]}
    - state: {finishable: false}
