process: order
start: [clerk]
manage: [manager]
override: [compliance]
tasks:
  request: {roles: [clerk], next: [approve]}
  approve:
    roles: [approver, senior]
    next: [receive, request]
    within: 30m
    uses:
      - {action: release, resource: order, id: order_id, min: {amount: 1}, max: {amount: 100000}}
      - {action: read, resource: supplier}
  receive: {roles: [clerk]}
  audit: {users: [zoe], hours: {from: "22:00", to: "06:00", zone: Europe/Berlin, days: [fri]}}
constraints:
  - separate: [request, approve]
  - bind: [request, receive]
  - limit: {task: approve, times: 1}
  - separate: [request, review/sign]
relations:
  - trigger: task.completed:approve
    request: {subjects: {roles: [compliance]}, action: inspect, resource: order, id: order_id}
    revoke: [task.created:receive]
