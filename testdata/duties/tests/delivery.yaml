- name: a task's update may come before its creation
  steps:
    - task.claimed: {instance: o1, task: request, subject: ben, seq: 3}
    - process.started: {instance: o1, process: order, seq: 1}
    - task.created: {task: approve, seq: 9}
    - {check: {subject: cleo, action: claim, task: approve}, expect: deny, reasons: [incomplete]}
    - task.created: {task: request, seq: 2}
    - {check: {subject: cleo, action: claim, task: approve}, expect: permit, source: cache}
    - {check: {subject: ben, action: claim, task: approve}, expect: deny, reasons: [separation]}
    - {task.released: {task: request}, refused: invalid}

- name: a late event takes its place by time, and a perform sorts after all before it
  steps:
    - process.started: {process: order, time: 2030-01-01T09:00:00Z}
    - task.created: {task: request, time: 2030-01-01T09:01:00Z}
    - task.released: {task: request, time: 2030-01-01T09:03:00Z}
    - task.claimed: {task: request, subject: ben, time: 2030-01-01T09:02:00Z}
    - {perform: {subject: ann, action: claim, task: request}, expect: permit}
    - restart:
    - {check: {subject: ann, action: release, task: request}, expect: permit}

- name: a completion that names nobody puts its duties in doubt until someone is named
  steps:
    - process.started: {process: order}
    - task.created: {task: request}
    - task.completed: {task: request}
    - task.created: {task: approve}
    - {check: {subject: ben, action: claim, task: approve}, expect: deny, reasons: [incomplete]}
    - task.completed: {task: request, subject: ann}
    - {check: {subject: ben, action: claim, task: approve}, expect: permit, source: cache}

- name: resent events count once and revive nothing
  steps:
    - process.started: {id: 1, instance: o1, process: order}
    - task.created: {id: 2, task: approve}
    - task.claimed: {id: 3, task: approve, subject: ben}
    - task.completed: {id: 4, task: approve}
    - restart:
    - process.started: {id: 1, instance: o1, process: order}
    - task.created: {id: 2, task: approve}
    - task.claimed: {id: 3, task: approve, subject: ben}
    - task.created: {id: 5, task: approve}
    - {task.claimed: {id: 3, task: approve, subject: cleo}, refused: conflict}
    - {check: {subject: cleo, action: claim, task: approve}, expect: deny, reasons: [task_state]}
    - state: {violations: []}
    - process.completed:
    - process.started: {id: 1, instance: o1, process: order}
    - process.started: {id: 6, instance: o1, process: order}
    - state: {status: completed, cached: false}
    - {process.started: {process: odrer}, refused: unknown}

- name: a retried perform gets its first answer
  steps:
    - process.started: {process: order}
    - task.created: {task: request}
    - {perform: {perform_id: p1, subject: ann, action: claim, task: request}, expect: permit}
    - {perform: {perform_id: p1, subject: ben, action: claim, task: request}, expect: deny, reasons: [owned]}
    - task.released: {task: request}
    - restart:
    - {perform: {perform_id: p1, subject: ann, action: claim, task: request}, expect: permit}
    - {perform: {perform_id: p1, subject: ben, action: claim, task: request}, expect: deny, reasons: [owned]}
    - {perform: {perform_id: p1, subject: ann, action: complete, task: request}, refused: conflict}
    - {worklist: {subject: ben}, expect: [request]}

- name: ids that join to the same text stay apart
  steps:
    - process.started: {instance: ab, process: order}
    - task.created: {task: request, task_id: cd, candidates: {users: ["{subject} 名:/"]}}
    - process.started: {instance: a, process: order}
    - task.created: {task: request, task_id: bcd}
    - {check: {subject: "{subject} 名:/", action: claim, task: cd, instance: ab}, expect: permit, source: cache}
    - {check: {subject: "{subject} 名:/", action: claim, task: bcd, instance: a}, expect: deny, message: "{subject} 名:/ is not", source: cache}
