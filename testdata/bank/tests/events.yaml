- name: another spelling is the same person, and brings no grant
  steps:
    - process.started: {process: payment, variables: {amount: 10}}
    - task.created: {task: enter}
    - task.completed: {task: enter, subject: " IDA"}
    - task.created: {task: sign, task_id: s1}
    - {check: {subject: ida, action: claim, task: s1}, expect: deny, reasons: [separation]}
    - {check: {subject: jon, action: claim, task: s1}, expect: permit, source: cache}
    - task.claimed: {task_id: s1, subject: Jon}
    - {check: {subject: jon, action: complete, task: s1, context: {second_factor: true}}, expect: deny, reasons: [owned]}
    - task.created: {task: sign, task_id: s2}
    - {check: {subject: jon, action: claim, task: s2}, expect: deny, reasons: [cardinality]}

- name: whoever really completes a task is counted
  steps:
    - process.started: {process: payment, variables: {amount: 10}}
    - task.created: {task: enter}
    - {perform: {subject: ida, action: complete, task: enter}, expect: permit}
    - task.completed: {task: enter, subject: jon}
    - task.created: {task: sign}
    - {check: {subject: ida, action: claim, task: sign}, expect: deny, reasons: [separation]}
    - {check: {subject: jon, action: claim, task: sign}, expect: deny, reasons: [separation]}

- name: a completion is taken back
  steps:
    - process.started: {process: payment, variables: {amount: 10}}
    - task.created: {task: enter}
    - {perform: {subject: ida, action: complete, task: enter}, expect: permit}
    - task.reopened: {task: enter}
    - {check: {subject: jon, action: claim, task: enter}, expect: permit, source: cache}
    - task.created: {task: sign}
    - {check: {subject: ida, action: claim, task: sign}, expect: deny, reasons: [separation]}

- name: a relation warms what it names, until its revoke trigger
  steps:
    - process.started: {process: payment, variables: {amount: 10, account: a-1}}
    - task.created: {task: enter}
    - {check: {subject: mia, action: screen, resource: account, id: a-1}, expect: permit, source: evaluated}
    - task.completed: {task: enter, subject: ida}
    - {check: {subject: mia, action: screen, resource: account, id: a-1}, expect: permit, source: cache}
    - {check: {subject: mia, action: screen, resource: account, id: a-2}, expect: permit, source: evaluated}
    - {check: {subject: mia, action: read, resource: account, id: a-1}, expect: permit, source: evaluated}
    - {check: {subject: lou, action: screen, resource: account, id: a-1}, expect: deny, source: evaluated}
    - task.created: {task: sign}
    - task.completed: {task: sign, subject: jon}
    - {check: {subject: mia, action: screen, resource: account, id: a-1}, expect: permit, source: evaluated}
    - {check: {subject: mia, action: screen, resource: account, id: a-1}, expect: permit, source: evaluated}
