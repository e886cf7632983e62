ann: {roles: [clerk], properties: {branch: north}}
ben: {roles: [clerk, cashier], properties: {branch: south}}
rik: {roles: [clerk, risk], properties: {branch: south}}
max: {roles: [manager]}
