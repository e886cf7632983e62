process: purchase
start: [clerk]
manage: [head]
tasks:
  request: {roles: [clerk]}
  approve:
    roles: [clerk]
    uses: [{action: release, resource: order, id: order_id}]
  audit: {roles: [clerk]}
constraints:
  - separate: [request, approve]
  - separate: [request, review/check]
  - separate: [$start, audit]
