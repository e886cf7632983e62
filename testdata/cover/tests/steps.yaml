- name: a substitution begins and ends by the clock, in the processes that it names
  steps:
    - substitute: {for: ann, deputy: ben, from: 2026-03-02T11:00+01:00, until: 2026-03-02T12:00Z, processes: [leave]}
    - process.started: {instance: e, process: expense}
    - task.created: {task: approve}
    - process.started: {process: leave}
    - task.created: {task: approve}
    - {check: {subject: ben, action: claim, task: approve}, expect: deny}
    - advance: 1h
    - {check: {subject: ben, action: claim, task: approve}, expect: permit, for: ann}
    - {check: {subject: ben, action: claim, task: approve, instance: e}, expect: deny}
    - {worklist: {subject: ben}, expect: [approve]}
    - advance: 2h
    - {check: {subject: ben, action: claim, task: approve}, expect: deny}

- name: a substitution outlasts a restart, and is replaced and ended by its id
  steps:
    - process.started: {process: leave}
    - task.created: {task: approve}
    - substitute: {id: holiday, for: ann, deputy: cleo, until: 2026-03-09T09:00Z}
    - {check: {subject: cleo, action: claim, task: approve}, expect: permit, for: null}
    - substitute: {id: holiday, for: ann, deputy: ben, until: 2026-03-09T09:00Z}
    - restart:
    - {perform: {subject: ben, action: complete, task: approve, perform_id: p}, expect: permit, for: ann}
    - task.created: {task: approve, task_id: again}
    - {check: {subject: ben, action: claim, task: again}, expect: permit, for: ann}
    - end_substitution: holiday
    - {check: {subject: ben, action: claim, task: again}, expect: deny}
    - restart:
    - {check: {subject: ben, action: claim, task: again}, expect: deny}
    - {perform: {subject: ben, action: complete, task: approve, perform_id: p}, expect: permit, for: ann}

- name: faulty substitutions are refused
  steps:
    - {substitute: {for: ann, deputy: ann, until: 2026-03-09T09:00Z}, refused: invalid}
    - {substitute: {for: ann, deputy: ben, until: 2026-03-01T09:00Z}, refused: invalid}
    - {substitute: {for: ann, deputy: ben, until: 2026-03-09T09:00Z, processes: []}, refused: invalid}
    - {substitute: {for: ann, deputy: ben, until: 2026-03-09T09:00Z, processes: [laeve]}, refused: unknown}
