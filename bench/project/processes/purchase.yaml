# What the benchmarks decide: roles, separation, binding, cardinality, hours and an amount.
process: purchase
manage: [process-owner]
tasks:
  request: {roles: [clerk], next: [approve]}
  approve: {roles: [clerk], next: [receive, pay]}
  receive: {roles: [clerk]}
  pay:
    roles: [clerk]
    hours: {from: "00:00", to: "23:59", zone: Europe/Berlin}
    uses:
      - {action: pay, resource: order, id: order_id, max: {amount: 100000}}
  note: {roles: [scribe]}
constraints:
  - separate: [request, approve]
  - bind: [request, receive]
  - limit: {task: approve, times: 1}
