- name: people join and leave a role while its tasks are open
  steps:
    - process.started: {process: order, variables: {order_id: o-7}}
    - task.created: {task: approve, task_id: a1}
    - task.created: {task: approve, task_id: a2}
    - {perform: {subject: ben, action: claim, task: a1}, expect: permit}
    - {check: {subject: ann, action: claim, task: a2}, expect: deny, reasons: [not_candidate]}
    - subjects: {ann: {roles: [approver]}, ben: {roles: [clerk]}}
    - {check: {subject: ann, action: claim, task: a2}, expect: permit, source: cache}
    - {check: {subject: ben, action: complete, task: a1}, expect: deny, reasons: [not_candidate], source: cache}
    - {check: {subject: ben, action: read, resource: supplier, id: s1}, expect: deny, reasons: [not_candidate]}
    - {check: {subject: ben, action: release, task: a1}, expect: permit}

- name: a candidate through several roles sees each task once
  steps:
    - process.started: {process: order, instance: other}
    - task.created: {task: approve, candidates: {users: [cleo], roles: [senior, approver]}}
    - process.started: {process: order}
    - task.created: {task: approve}
    - task.created: {task: request}
    - {worklist: {subject: cleo}, expect: [approve, request, other/approve]}
    - {perform: {subject: cleo, action: claim, task: approve}, expect: permit}
    - {worklist: {subject: cleo}, expect: [other/approve]}
    - {worklist: {subject: cleo, action: complete}, expect: [approve, other/approve]}

- name: an event's candidates replace both lists, and need not be in the directory
  steps:
    - process.started: {process: order}
    - task.created: {task: request, candidates: {users: [guest]}}
    - {check: {subject: ann, action: claim, task: request}, expect: deny, reasons: [not_candidate]}
    - {check: {subject: guest, action: claim, task: request}, expect: permit, source: cache}
    - delete: guest
    - {check: {subject: guest, action: claim, task: request}, expect: deny, reasons: [subject, not_candidate]}

- name: roles come from the directory alone, and the type must match
  steps:
    - process.started: {process: order}
    - task.created: {task: request}
    - {check: {subject: mia, action: claim, task: request, subject_properties: {roles: [clerk]}}, expect: deny}
    - {check: {subject: robot, action: claim, task: request}, expect: deny}
    - {check: {subject: robot, subject_type: service, action: claim, task: request}, expect: permit}
    - {check: {subject: ann, subject_type: service, action: claim, task: request}, expect: deny}

- name: the seed never overrides a change
  steps:
    - delete: ann
    - subjects: {ben: {roles: []}}
    - restart:
    - {check: {subject: ann, action: start, definition: order}, expect: deny}
    - {check: {subject: ben, action: start, definition: order}, expect: deny}
    - {check: {subject: cleo, action: start, definition: order}, expect: permit}

- name: managers suspend, resume and cancel
  steps:
    - process.started: {process: order, instance: o1}
    - task.created: {task: request}
    - {check: {subject: ann, action: suspend, process: o1}, expect: deny, reasons: [not_manager]}
    - {check: {subject: mia, action: resume, process: o1}, expect: deny, reasons: [instance_state]}
    - {perform: {subject: mia, action: suspend, process: o1}, expect: permit}
    - {check: {subject: ann, action: claim, task: request}, expect: deny, reasons: [instance_state], source: cache}
    - {perform: {subject: mia, action: resume, process: o1}, expect: permit}
    - {check: {subject: ann, action: claim, task: request}, expect: permit, source: cache}
    - {check: {subject: ann, action: receive, task: request}, expect: deny, reasons: [no_grant]}
    - {perform: {subject: mia, action: cancel, process: o1}, expect: permit}
    - process.resumed:
    - state: {status: cancelled, cached: false}
