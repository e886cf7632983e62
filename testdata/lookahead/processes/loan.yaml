lookahead: deny
manage: [manager]
tasks:
  check: {roles: [clerk], next: [rate]}
  rate: {roles: [risk]}
constraints:
  - separate: [check, rate]
    when: variables.amount > 1000
