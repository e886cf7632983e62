head-of-department: {inherits: [approver, process-owner]}
approver: {inherits: [requester]}
