process: leave
tasks:
  check: {roles: [clerk]}
  grant: {roles: [clerk]}
constraints:
  - separate: [$start, grant]
  - {separate: [check, grant], forget_released: true}
