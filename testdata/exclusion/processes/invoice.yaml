process: invoice
tasks:
  onboard: {roles: [vendor-master], next: [check]}
  check: {roles: [clerk], next: [pay]}
  pay: {roles: [payer]}
