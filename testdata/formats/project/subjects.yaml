ann: {roles: [clerk]}
ben: {roles: [clerk]}
cleo: {roles: [clerk]}
