ann: {roles: [clerk], properties: {department: ops}}
ben: {roles: [clerk, approver], properties: {department: ops}}
cleo: {roles: [senior], properties: {department: sales}}
mia: {roles: [manager]}
otto: {roles: [compliance]}
robot: {type: service, roles: [clerk]}
