- name: by compares with the value that the other person had when they acted
  steps:
    - process.started: {process: order, subject: ann}
    - task.created: {task: request}
    - {check: {subject: nob, action: claim, task: request}, expect: deny, reasons: [separation, binding]}
    - task.completed: {task_id: request, subject: ann}
    - subjects: {ann: {roles: [clerk, approver], properties: {department: legal, branch: south}}}
    - task.created: {task: audit}
    - task.created: {task: receive}
    - restart:
    - check: {subject: ben, action: claim, task: audit}
      expect: deny
      message: audit needs someone of another department than whoever did request, so not ben
      source: cache
    - {check: {subject: ann, action: claim, task: audit}, expect: deny, reasons: [separation]}
    - {check: {subject: cy, action: claim, task: audit}, expect: permit, source: cache}
    - {check: {subject: ben, action: claim, task: receive}, expect: permit, source: cache}
    - {check: {subject: ann, action: claim, task: receive}, expect: deny, reasons: [binding]}

- name: nobody is known to differ from someone who had no value
  steps:
    - process.started: {process: order, subject: ann}
    - task.created: {task: request}
    - task.completed: {task_id: request, subject: nob}
    - task.created: {task: audit}
    - {check: {subject: cy, action: claim, task: audit}, expect: deny, reasons: [separation], message: is missing}
    - state: {stranded: [audit]}

- name: at most two people do three tasks
  steps:
    - process.started: {process: claim, subject: ann}
    - task.created: {task: assess}
    - task.created: {task: review}
    - task.created: {task: close}
    - {perform: {subject: ann, action: claim, task: assess}, expect: permit}
    - {perform: {subject: ben, action: claim, task: review}, expect: permit}
    - {check: {subject: cy, action: claim, task: close}, expect: deny, reasons: [cardinality], source: cache}
    - {check: {subject: ben, action: claim, task: close}, expect: permit, source: cache}
    - {check: {subject: ben, action: delegate, task: review, properties: {to: cy}}, expect: permit}
    - {perform: {subject: ben, action: release, task: review}, expect: permit}
    - {check: {subject: cy, action: claim, task: close}, expect: permit}
