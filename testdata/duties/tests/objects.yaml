- name: an owner uses the task's objects, within its bounds, and loses them on reassignment
  steps:
    - process.started: {process: order, variables: {order_id: 4711}}
    - task.created: {task: approve}
    - {check: {subject: ben, action: release, resource: order, id: 4711, properties: {amount: 5}}, expect: deny, reasons: [no_grant]}
    - task.claimed: {task: approve, subject: ben}
    - {check: {subject: ben, action: release, resource: order, id: 4711, properties: {amount: 100000}}, expect: permit, source: cache}
    - {check: {subject: ben, action: release, resource: order, id: 4711, instance: , properties: {amount: 1}}, expect: permit, source: cache}
    - {check: {subject: ben, action: release, resource: order, id: 4711, properties: {amount: 100000.01}}, expect: deny, reasons: [bounds], source: cache}
    - {check: {subject: ben, action: release, resource: order, id: 4711, properties: {amount: 100000.00000000000000001}}, expect: deny, reasons: [bounds]}
    - {check: {subject: ben, action: release, resource: order, id: 4711, properties: {amount: "5"}}, expect: deny, reasons: [bounds]}
    - {check: {subject: ben, action: release, resource: order, id: 4711}, expect: deny, reasons: [bounds]}
    - {check: {subject: ben, action: release, resource: order, id: 4712, properties: {amount: 5}}, expect: deny, reasons: [no_grant]}
    - {check: {subject: ben, action: read, resource: supplier, id: any, instance: }, expect: permit, source: cache}
    - {perform: {subject: mia, action: assign, task: approve, properties: {to: cleo}}, expect: permit}
    - {check: {subject: ben, action: complete, task: approve}, expect: deny, reasons: [owned]}
    - {check: {subject: ben, action: read, resource: supplier, id: any, instance: }, expect: deny, reasons: [no_grant]}
    - {check: {subject: cleo, action: read, resource: supplier, id: any, instance: }, expect: permit, source: cache}
    - process.updated: {variables: {order_id: 4.712e3}}
    - {check: {subject: cleo, action: release, resource: order, id: 4711, properties: {amount: 5}}, expect: deny}
    - {check: {subject: cleo, action: release, resource: order, id: 4712, properties: {amount: 5}}, expect: permit, source: cache}
    - process.updated: {variables: {order_id: }}
    - {check: {subject: cleo, action: release, resource: order, id: 4712, properties: {amount: 5}}, expect: deny}

- name: a deadline runs from becoming the owner, and an echo of the claim does not renew it
  steps:
    - process.started: {process: order}
    - task.created: {task: approve}
    - advance: 2h
    - {perform: {subject: ben, action: claim, task: approve}, expect: permit}
    - advance: 30m
    - task.claimed: {task: approve, subject: ben}
    - {check: {subject: ben, action: complete, task: approve}, expect: permit, source: cache}
    - advance: 1s
    - {check: {subject: ben, action: complete, task: approve}, expect: deny, reasons: [deadline], message: had 30m, source: cache}
    - {check: {subject: ben, action: read, resource: supplier, id: s1}, expect: deny, reasons: [deadline]}

- name: hours past midnight belong to the day on which they open
  steps:
    - process.started: {process: order}
    - task.created: {task: audit}
    - clock: 2026-03-06T21:59+01:00
    - {check: {subject: zoe, action: claim, task: audit}, expect: deny, reasons: [hours], source: cache}
    - clock: 2026-03-06T22:00+01:00
    - {check: {subject: zoe, action: claim, task: audit}, expect: permit, source: cache}
    - clock: 2026-03-07T05:59+01:00
    - {check: {subject: zoe, action: claim, task: audit}, expect: permit}
    - clock: 2026-03-07T23:00+01:00
    - {check: {subject: zoe, action: claim, task: audit}, expect: deny, message: from 22:00 to 06:00 (Europe/Berlin) on Friday}
