ann: {roles: [clerk, approver], properties: {branch: north, limit: 50000, manager: mia}}
ben: {roles: [approver], properties: {branch: north, limit: 5000}}
cleo: {roles: [approver], properties: {branch: north, limit: 1000000, conflicts: [acme]}}
dev: {roles: [approver], properties: {branch: south, limit: 1000000}}
finn: {roles: [approver, payer], properties: {branch: north, limit: 1000000}}
mia: {roles: [approver], properties: {branch: head office, limit: 1000000}}
rita: {roles: [risk], properties: {branch: north, limit: 1000000}}
paul: {roles: [payer]}
vera: {roles: [vendor-keeper, approver], properties: {branch: north, limit: 50000}}
will: {roles: [vendor-keeper]}
