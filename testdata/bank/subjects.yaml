ida: {roles: [clerk], properties: {limit: 1000, branch: north}}
jon: {roles: [clerk], properties: {limit: 50000, branch: north}}
kai: {roles: [clerk], properties: {limit: 900000, branch: south}}
lou: {roles: [branch-head]}
mia: {roles: [compliance]}
