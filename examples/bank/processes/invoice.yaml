bpmn: invoice.bpmn
start: [clerk]

tasks:
  approve:
    require:
      - any: [subject.id == starter.manager, subject.branch == starter.branch]
      - subject.limit >= variables.amount
      - not variables.vendor in object.get(subject, "conflicts", [])
  pay:
    uses:
      - {action: debit, resource: account, id: account_id}

constraints:
  # Four eyes
  - separate: [$start, approve]
  - separate: [register, approve]
  - separate: [correct, approve]
  - separate: [approve, pay]
  - separate: [vendor/enter, approve]

  # One approval per person and round
  - limit: {task: approve, times: 1}
    reset: &round {tasks: [correct], variables: [amount, vendor]}

  # Enough approvals in this round
  - quorum: {task: approve, before: pay, people: 1}
    when: variables.amount <= 50000
    reset: *round
  - quorum: {task: approve, before: pay, people: 2}
    when: variables.amount > 50000
    reset: *round
  - quorum: {task: approve, before: pay, people: 3, including: {risk: 1}}
    when: variables.amount > 500000
    reset: *round
