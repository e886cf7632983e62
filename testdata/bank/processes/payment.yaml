process: payment
manage: [branch-head]
override: [compliance]
tasks:
  enter: {roles: [clerk], next: [sign]}
  sign:
    roles: [clerk]
    uses: [{action: transfer, resource: account, id: account}]
constraints:
  - separate: [enter, sign]
  - limit: {task: sign, times: 1}
relations:
  - trigger: task.completed:enter
    request: {subjects: {roles: [compliance]}, action: screen, resource: account, id: account}
    revoke: [task.completed:sign]
