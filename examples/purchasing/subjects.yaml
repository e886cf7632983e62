# Made-up people. Changes through the API take precedence over this file.
ann: {roles: [requester], properties: {department: ops}}
ben: {roles: [requester, approver], properties: {department: ops}}
cleo: {roles: [head-of-department], properties: {department: ops}}
dev: {roles: [buyer]}
eva: {roles: [accountant, approver], properties: {department: finance}}
finn: {roles: [accountant], properties: {department: finance}}
gus: {roles: [auditor]}
hana: {roles: [compliance]}
