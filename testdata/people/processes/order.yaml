start: [clerk]
tasks:
  request: {roles: [clerk], next: [audit]}
  audit: {roles: [approver], next: [receive]}
  receive: {roles: [clerk], next: [archive]}
  archive: {roles: [clerk]}
constraints:
  - separate: [request, audit]
    by: department
  - bind: [request, receive]
    by: branch
