process: purchase
start: [requester]
manage: [manager]
tasks:
  request: {roles: [requester], next: [approve]}
  approve:
    roles: [approver]
    uses:
      - {action: release, resource: order, id: order_id, max: {amount: 1000}}
constraints:
  - separate: [request, approve]
