# Made-up people.
ann: {roles: [accountant]}
ben: {roles: [accountant]}
cleo: {roles: [doctor]}
dev: {roles: [administrator]}
eva: {roles: [customer]}
finn: {roles: [customer]}
