ann: {roles: [clerk, approver], properties: {department: ops, branch: north, limit: 1000, manager: mia}}
ben: {roles: [clerk, approver], properties: {department: ops, branch: north, limit: 5000}}
cy: {roles: [clerk, approver], properties: {department: legal, branch: south, limit: 900000}}
mia: {roles: [approver], properties: {department: board, branch: head, limit: 900000}}
rita: {roles: [approver, risk], properties: {department: risk, branch: north, limit: 900000}}
dan: {roles: [], properties: {department: ops, branch: north, limit: 0, conflicts: [acme]}}
nob: {roles: [clerk, approver]}
pat: {roles: [payer]}
max: {roles: [manager]}
