process: expense
start: [clerk]
tasks:
  file: {roles: [clerk], next: [sign]}
  sign:
    roles: [clerk]
    uses: [{action: read, resource: receipt, id: receipt}]
constraints:
  - separate: [file, sign]
