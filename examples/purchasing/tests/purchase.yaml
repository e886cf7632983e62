- name: an order from request to payment
  steps:
    - process.started: {process: purchase, instance: po-1, subject: ben, variables: {order_id: 4711}}
    - task.created: {task: request}
    - perform: {subject: ben, action: complete, task: request}
      expect: permit

    - task.created: {task: approve}
    - check: {subject: ben, action: claim, task: approve}
      expect: deny
      reasons: [separation]
      source: cache
    - perform: {subject: eva, action: claim, task: approve}
      expect: permit
    - check: {subject: eva, action: release, resource: order, id: 4711, properties: {amount: 900}}
      expect: permit
    - check: {subject: eva, action: release, resource: order, id: 4711, properties: {amount: 30000}}
      expect: deny
      message: head of department
    - perform: {subject: eva, action: complete, task: approve}
      expect: permit
    - check: {subject: gus, action: read, resource: order, id: 4711}
      expect: permit
      source: cache

    - task.created: {task: receive}
    - worklist: {subject: ann}
      expect: []
    - perform: {subject: ben, action: complete, task: receive}
      expect: permit

    - task.created: {task: pay}
    - check: {subject: eva, action: claim, task: pay}
      expect: deny
      reasons: [separation]
    - clock: 2026-03-07T10:00+01:00  # a Saturday
    - check: {subject: finn, action: claim, task: pay}
      expect: deny
      reasons: [hours]

    - process.completed:
    - state: {violations: [], cached: false}

- name: the requester leaves before the goods come
  steps:
    - process.started: {process: purchase, subject: ann}
    - task.created: {task: request}
    - task.completed: {task: request, subject: ann}
    - task.created: {task: receive}
    - delete: ann
    - state: {stranded: [receive]}
    - perform: {subject: hana, action: assign, task: receive, properties: {to: ben, reason: ann has left}}
      expect: permit
    - perform: {subject: ben, action: complete, task: receive}
      expect: permit
    - state: {violations: [binding]}
