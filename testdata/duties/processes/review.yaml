process: review
tasks:
  sign: {roles: [clerk]}
  file: {roles: [clerk]}
  countersign: {roles: [clerk]}
  archive: {roles: [clerk]}
constraints:
  - separate: [review/countersign, archive]
