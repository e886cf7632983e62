start: [clerk]
manage: [manager]
override: [manager]
tasks:
  request: {roles: [clerk], next: [approve]}
  approve:
    roles: [approver]
    next: [pay, request]
    require:
      - subject.limit >= variables.amount
      - not variables.vendor in object.get(subject, "conflicts", [])
    uses: [{action: sign, resource: contract, id: contract, max: {pages: 9}}]
  pay: {roles: [payer]}
constraints:
  - separate: [request, approve]
    when: variables.amount > 100
  - quorum: {task: approve, before: pay, people: 3, including: {risk: 1}}
    when: variables.amount * 2 > 1000000
    reset: {variables: [amount, vendor]}
  - quorum: {task: approve, before: pay, people: 2}
    reset: {tasks: [request], variables: [amount, vendor]}
