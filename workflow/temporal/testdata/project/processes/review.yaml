process: review
tasks:
  check: {roles: [clerk]}
