ann: {roles: [requester]}
ben: {roles: [requester, approver]}
cleo: {roles: [approver]}
dev: {roles: [approver, manager]}
