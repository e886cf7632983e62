- name: the account closes when a rule denies complete
  steps:
    - process.started: {process: payment, variables: {amount: 900, account: a-1}}
    - task.created: {task: sign}
    - {perform: {subject: ida, action: claim, task: sign}, expect: permit}
    - {check: {subject: ida, action: complete, task: sign}, expect: deny, message: second factor}
    - {check: {subject: ida, action: transfer, resource: account, id: a-1}, expect: permit, source: cache}
    - process.updated: {variables: {amount: 40000}}
    - {check: {subject: ida, action: transfer, resource: account, id: a-1}, expect: deny, message: limit, source: cache}
    - {check: {subject: ida, action: transfer, resource: account, id: a-1, instance: }, expect: deny}
    - state: {stranded: [sign]}

- name: a task goes only to someone who could claim it
  steps:
    - process.started: {process: payment, variables: {amount: 40000, account: a-1}}
    - task.created: {task: sign}
    - {check: {subject: lou, action: assign, task: sign, properties: {to: ida}}, expect: deny, reasons: [policy], source: cache}
    - {perform: {subject: lou, action: assign, task: sign, properties: {to: jon}}, expect: permit}
    - {perform: {subject: jon, action: delegate, task: sign, properties: {to: ida}}, expect: deny, reasons: [policy]}
    - {check: {subject: jon, action: delegate, task: sign, properties: {to: kai}}, expect: permit, source: cache}
    - state: {stranded: []}

- name: an override sets aside the rules that objected then, and no others
  steps:
    - process.started: {process: payment, variables: {amount: 5000000, account: a-1}}
    - task.created: {task: sign}
    - state: {stranded: [sign]}
    - {perform: {subject: mia, action: assign, task: sign, properties: {to: lou, reason: the board agreed}}, expect: deny, reasons: [not_candidate]}
    - {perform: {subject: mia, action: assign, task: sign, properties: {to: kai, reason: the board agreed}}, expect: permit}
    - state: {stranded: [], violations: [policy]}
    - {check: {subject: kai, action: complete, task: sign, context: {second_factor: true}}, expect: permit, source: cache}
    - {check: {subject: kai, action: transfer, resource: account, id: a-1}, expect: permit, source: cache}
    - process.updated: {variables: {amount: 5000000, note: no rule reads this}}
    - {check: {subject: kai, action: transfer, resource: account, id: a-1}, expect: permit, source: cache}
    - process.updated: {variables: {amount: 9000000000}}
    - {check: {subject: kai, action: complete, task: sign, context: {second_factor: true}}, expect: deny, message: limit}
    - {check: {subject: kai, action: transfer, resource: account, id: a-1}, expect: deny, message: limit, source: cache}
    - state: {stranded: [sign]}
    - {perform: {subject: mia, action: assign, task: sign, properties: {to: jon, reason: the board agreed again}}, expect: permit}
    - {check: {subject: jon, action: transfer, resource: account, id: a-1}, expect: permit, source: cache}
    - {perform: {subject: jon, action: release, task: sign}, expect: permit}
    - {perform: {subject: mia, action: assign, task: sign, properties: {to: kai, reason: jon is away}}, expect: permit}
    - process.updated: {variables: {sanctioned: true}}
    - {check: {subject: kai, action: complete, task: sign, context: {second_factor: true}}, expect: deny, message: sanctions}
    - {check: {subject: kai, action: transfer, resource: account, id: a-1}, expect: deny, message: sanctions}

- name: the task of an absent assignee can go to someone who is no candidate
  steps:
    - process.started: {process: payment}
    - task.created: {task: enter, candidates: {users: [ida]}}
    - task.claimed: {task: enter, subject: ida}
    - {perform: {subject: lou, action: assign, task: enter, properties: {to: jon}}, expect: deny, reasons: [not_candidate]}
    - {perform: {subject: mia, action: assign, task: enter, properties: {to: jon, reason: ida is ill}}, expect: permit}
    - {check: {subject: jon, action: complete, task: enter}, expect: permit, source: cache}
    - state: {stranded: [], violations: [not_candidate]}
    - task.released: {task: enter}
    - {check: {subject: jon, action: claim, task: enter}, expect: deny, reasons: [not_candidate]}

- name: a task with no candidates can be overridden
  steps:
    - process.started: {process: payment}
    - task.created: {task: enter, candidates: {roles: [nobody-has-this]}}
    - state: {stranded: [enter]}
    - {perform: {subject: mia, action: assign, task: enter, properties: {to: jon, reason: the role is empty}}, expect: permit}
    - {perform: {subject: jon, action: complete, task: enter}, expect: permit}

- name: an owner who is no candidate strands the task
  steps:
    - process.started: {process: payment}
    - task.created: {task: enter, candidates: {users: [ida]}}
    - task.assigned: {task: enter, subject: jon, by: lou}
    - {check: {subject: jon, action: complete, task: enter}, expect: deny, reasons: [not_candidate]}
    - state: {stranded: [enter], violations: [not_candidate]}
