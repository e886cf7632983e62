tasks:
  approve: {roles: [head]}
