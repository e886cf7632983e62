ann: {roles: [head]}
ben: {}
cleo: {roles: [head]}
