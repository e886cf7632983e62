risk: {inherits: [approver]}
payer: {excludes: [vendor-keeper]}
