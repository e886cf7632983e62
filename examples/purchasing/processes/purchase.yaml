# Buying something: request it, approve it, place the order, confirm that it came, pay for it.
process: purchase
start: [requester]
manage: [process-owner]
override: [compliance]

tasks:
  request:
    roles: [requester]
    next: [approve]
    uses:
      - {action: edit, resource: order, id: order_id}

  approve:
    roles: [approver]
    next: [order, request]
    within: 8h
    uses:
      - {action: read, resource: order, id: order_id}
      - {action: release, resource: order, id: order_id, min: {amount: 0}, max: {amount: 100000}}

  order:
    roles: [buyer]
    next: [receive]
    uses:
      - {action: read, resource: supplier}

  receive:
    roles: [requester]
    next: [pay]

  pay:
    roles: [accountant]
    hours: {from: "06:00", to: "20:00", zone: Europe/Berlin, days: [mon, tue, wed, thu, fri]}
    uses:
      - {action: pay, resource: order, id: order_id}

constraints:
  - separate: [request, approve]      # nobody approves their own order
  - separate: [approve, pay]
  - bind: [request, receive]          # whoever asked for the goods confirms that they came
  - limit: {task: approve, times: 1}  # after rework, fresh eyes

relations:
  # Auditors read orders once they are approved, so have that answer ready.
  - trigger: task.completed:approve
    request: {subjects: {roles: [auditor]}, action: read, resource: order, id: order_id}
    revoke: [process.completed]
