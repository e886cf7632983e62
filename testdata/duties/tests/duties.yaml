- name: whoever requested may not approve, and the end leaves no entry
  steps:
    - check: {subject: ann, action: start, definition: order}
      expect: permit
      source: cache
    - process.started: {process: order, instance: o1, subject: ben}
    - task.created: {task: request}
    - perform: {subject: ben, action: complete, task: request}
      expect: permit
    - task.created: {task: approve}
    - check: {subject: ben, action: claim, task: approve}
      expect: deny
      reasons: [separation]
      message: ben did request in this instance, so someone else must do approve
      source: cache
    - check: {subject: ann, action: claim, task: approve}
      expect: deny
      reasons: [not_candidate]
      message: the role approver or senior
    - check: {subject: cleo, action: claim, task: approve}
      expect: permit
      source: cache
    - state: {cached: true, violations: []}
    - process.completed:
    - state: {cached: false, status: completed}
    - check: {subject: cleo, action: claim, task: approve}
      expect: deny
      reasons: [instance_state]
      source: evaluated

- name: claiming, editing and releasing is no way round separation
  steps:
    - process.started: {process: order}
    - task.created: {task: request}
    - task.created: {task: approve}
    - perform: {subject: ben, action: claim, task: request}
      expect: permit
    - perform: {subject: ben, action: release, task: request}
      expect: permit
    - check: {subject: ben, action: claim, task: approve}
      expect: deny
      reasons: [separation]
      message: once held request

- name: a separation can forget those who released, but not those who were relieved
  steps:
    - process.started: {process: leave, subject: cleo}
    - task.created: {task: check}
    - task.created: {task: grant}
    - task.claimed: {task: check, subject: ann}
    - {check: {subject: ann, action: claim, task: grant}, expect: deny, reasons: [separation]}
    - task.released: {task: check}
    - {check: {subject: ann, action: claim, task: grant}, expect: permit, source: cache}
    - task.claimed: {task: check, subject: ben}
    - task.assigned: {task: check, subject: ann}
    - {check: {subject: ben, action: claim, task: grant}, expect: deny, reasons: [separation]}
    - {check: {subject: cleo, action: claim, task: grant}, expect: deny, message: cleo started this instance}

- name: binding follows the performer, who is the completer and not the owner
  steps:
    - process.started: {process: order}
    - task.created: {task: request}
    - task.created: {task: receive}
    - {check: {subject: ben, action: claim, task: receive}, expect: permit}
    - task.claimed: {task: request, subject: ann}
    - {check: {subject: ben, action: claim, task: receive}, expect: deny, message: "whoever did request: ann, not ben", source: cache}
    - task.completed: {task: request, subject: ben}
    - {check: {subject: ben, action: claim, task: receive}, expect: permit, source: cache}
    - {check: {subject: ann, action: claim, task: receive}, expect: deny, reasons: [binding]}

- name: four eyes as a loop or as parallel tasks of one name, and no way round by delegation
  steps:
    - process.started: {process: order}
    - task.created: {task: approve, task_id: a1}
    - task.created: {task: approve, task_id: a2}
    - {perform: {subject: ben, action: claim, task: a1}, expect: permit}
    - {perform: {subject: ben, action: claim, task: a2}, expect: deny, reasons: [cardinality]}
    - {perform: {subject: ben, action: complete, task: a1}, expect: permit}
    - {perform: {subject: cleo, action: claim, task: a2}, expect: permit}
    - {check: {subject: cleo, action: delegate, task: a2, properties: {to: ben}}, expect: deny, reasons: [cardinality], source: cache}
    - {check: {subject: mia, action: assign, task: a2, properties: {to: ben}}, expect: deny, reasons: [cardinality]}
    - {check: {subject: mia, action: assign, task: a2, properties: {to: cleo}}, expect: deny, reasons: [owned]}
    - {check: {subject: mia, action: assign, task: a2}, expect: deny, reasons: [no_recipient]}
    - task.created: {task: approve, task_id: a3}
    - {worklist: {subject: ben}, expect: []}

- name: a breach is recorded and reported once, not refused
  steps:
    - process.started: {process: order}
    - task.created: {task: request}
    - task.completed: {task: request, subject: ben}
    - task.created: {task: approve}
    - task.claimed: {task: approve, subject: ben}
    - {check: {subject: ben, action: complete, task: approve}, expect: deny, reasons: [separation]}
    - task.completed: {task: approve}
    - task.created: {task: celebrate}
    - {check: {subject: ben, action: claim, task: celebrate}, expect: deny, reasons: [unknown_task], source: cache}
    - state: {violations: [separation, unknown_task]}

- name: a task in a called process is still separated, in both directions
  steps:
    - process.started: {process: order, instance: parent}
    - task.created: {task: request, task_id: r1}
    - task.created: {task: request, task_id: r2}
    - process.started: {process: review, instance: child, parent: parent}
    - task.created: {task: sign}
    - {check: {subject: ann, action: claim, task: sign}, expect: permit, source: cache}
    - task.claimed: {instance: parent, task: r1, subject: ann}
    - {check: {subject: ann, action: claim, task: sign, instance: child}, expect: deny, reasons: [separation], source: cache}
    - {perform: {subject: ben, action: complete, task: sign, instance: child}, expect: permit}
    - process.completed: {instance: child}
    - restart:
    - {check: {subject: ben, action: claim, task: r2, instance: parent}, expect: deny, reasons: [binding, separation], source: cache}
    - process.started: {process: review, instance: stranger}
    - task.created: {task: sign}
    - {check: {subject: ann, action: claim, task: sign}, expect: permit}

- name: a called process waits for its parent before it trusts a duty
  steps:
    - process.started: {process: review, instance: child, parent: parent}
    - task.created: {task: sign}
    - task.created: {task: file}
    - {check: {subject: ann, action: claim, task: sign}, expect: deny, reasons: [incomplete]}
    - {check: {subject: ann, action: claim, task: file}, expect: permit}
    - process.started: {process: order, instance: parent}
    - {check: {subject: ann, action: claim, task: sign, instance: child}, expect: permit, source: cache}

- name: when the bound person has left, an override gives the task to someone else
  steps:
    - process.started: {process: order}
    - task.created: {task: request}
    - task.completed: {task: request, subject: ann}
    - task.created: {task: receive}
    - {check: {subject: otto, action: assign, task: receive, properties: {to: ben, reason: why not}}, expect: deny, reasons: [not_stranded]}
    - state: {stranded: []}
    - delete: ann
    - state: {stranded: [receive]}
    - {check: {subject: mia, action: assign, task: receive, properties: {to: ben, reason: ann left}}, expect: deny, reasons: [binding]}
    - {check: {subject: otto, action: assign, task: receive, properties: {to: ben}}, expect: deny, reasons: [binding, not_manager]}
    - {check: {subject: otto, action: assign, task: receive, properties: {to: mia, reason: ann left}}, expect: deny, reasons: [not_candidate]}
    - subjects: {otto: {roles: [compliance, clerk]}}
    - {check: {subject: otto, action: assign, task: receive, properties: {to: otto, reason: ann left}}, expect: deny, reasons: [override]}
    - {perform: {subject: otto, action: assign, task: receive, properties: {to: ben, reason: ann left}}, expect: permit}
    - restart:
    - state: {stranded: [], violations: [binding]}
    - {check: {subject: ben, action: delegate, task: receive, properties: {to: cleo}}, expect: deny, reasons: [binding]}
    - {perform: {subject: ben, action: complete, task: receive}, expect: permit}
    - state: {violations: [binding]}

- name: a constraint that names a task through its own process holds within one instance
  steps:
    - process.started: {process: review}
    - task.created: {task: countersign}
    - task.created: {task: archive}
    - {check: {subject: ann, action: claim, task: archive}, expect: permit, source: cache}
    - task.claimed: {task: countersign, subject: ann}
    - {check: {subject: ann, action: claim, task: archive}, expect: deny, reasons: [separation]}
