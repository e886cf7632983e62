- name: a task that uses the object for another action opens no way round a deny rule
  steps:
    - process.started: {instance: frozen, process: account, variables: {account: a-1, frozen: true}}
    - task.created: {instance: frozen, task: review}
    - task.claimed: {instance: frozen, task: review, subject: ida}
    - process.started: {instance: other, process: account, variables: {account: a-1}}
    - task.created: {instance: other, task: settle}
    - task.claimed: {instance: other, task: settle, subject: ida}
    - {check: {subject: ida, action: transfer, resource: account, id: a-1, instance: }, expect: permit, source: cache}
    - {check: {subject: ida, action: read, resource: account, id: a-1, instance: }, expect: deny, message: frozen}
