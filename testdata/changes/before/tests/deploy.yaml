- name: a denying rule takes effect on a cached permit at once
  steps:
    - process.started: {process: order}
    - task.created: {task: request}
    - {check: {subject: ben, action: claim, task: request}, expect: permit, source: cache}
    - deploy: ../../denying
    - {check: {subject: ben, action: claim, task: request}, expect: deny, message: on leave, source: cache}
    - deploy: ..
    - {check: {subject: ben, action: claim, task: request}, expect: permit, source: cache}

- name: a new constraint applies to running instances and their past
  steps:
    - process.started: {process: order, subject: ben}
    - task.created: {task: approve}
    - {check: {subject: ben, action: claim, task: approve}, expect: permit}
    - deploy: ../../tightened
    - {check: {subject: ben, action: claim, task: approve}, expect: deny, reasons: [separation]}

- name: a renamed task keeps its history
  steps:
    - process.started: {process: order}
    - task.created: {task: request}
    - task.completed: {task: request, subject: ben}
    - task.created: {task: request, task_id: again}
    - task.created: {task: approve}
    - deploy: ../../renamed
    - state: {outdated: false}
    - {check: {subject: ben, action: claim, task: approve}, expect: deny, message: ben did ask}
    - {worklist: {subject: ann}, expect: [again, approve]}

- name: an instance stays on its version when a task is removed
  steps:
    - process.started: {process: order, instance: old}
    - task.created: {task: request}
    - deploy: ../../removed
    - restart:
    - state: {outdated: true, violations: []}
    - {perform: {subject: ben, action: complete, task: request}, expect: permit}
    - task.created: {task: approve}
    - {check: {subject: ben, action: claim, task: approve}, expect: deny, reasons: [separation], source: cache}
    - process.started: {process: order, instance: new}
    - task.created: {task: request}
    - {check: {subject: ben, action: claim, task: request}, expect: deny, reasons: [unknown_task]}
    - state: {outdated: false}

- name: an instance outlives its process file, but no new one starts
  steps:
    - process.started: {process: order}
    - task.created: {task: request}
    - task.completed: {task: request, subject: ben}
    - deploy: ../../../models
    - task.created: {task: approve}
    - {check: {subject: ben, action: claim, task: approve}, expect: deny, reasons: [separation]}
    - {check: {subject: ann, action: claim, task: approve}, expect: permit}
    - {process.started: {process: order}, refused: unknown}
