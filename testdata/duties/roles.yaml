senior: {inherits: [approver]}
approver: {inherits: [clerk]}
