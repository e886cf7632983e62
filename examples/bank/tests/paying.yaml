- name: a payer may debit the invoice's account only while paying it
  steps:
    - process.started: {process: invoice, subject: ann, variables: {amount: 900, vendor: globex, account_id: A-17}}
    - task.created: {task: approve}
    - {perform: {subject: ben, action: complete, task: approve}, expect: permit}
    - task.created: {task: pay}
    - {check: {subject: paul, action: debit, resource: account, id: A-17}, expect: deny}
    - {perform: {subject: paul, action: claim, task: pay}, expect: permit}
    - {check: {subject: paul, action: debit, resource: account, id: A-17}, expect: permit, source: cache}
    - {check: {subject: paul, action: debit, resource: account, id: B-20}, expect: deny}
    # A new amount voids the approval, and the account closes with it.
    - process.updated: {variables: {amount: 4900}}
    - {check: {subject: paul, action: debit, resource: account, id: A-17}, expect: deny}

- name: nobody both keeps vendors and pays
  steps:
    - process.started: {instance: inv-1, process: invoice, subject: ann, variables: {amount: 900, vendor: globex}}
    - task.created: {task: approve}
    - {perform: {subject: ben, action: complete, task: approve}, expect: permit}
    - task.created: {task: pay}
    - process.started: {instance: ven-1, process: vendor}
    - task.created: {task: enter}
    - {worklist: {subject: paul}, expect: [inv-1/pay]}
    # The directory would refuse paul both roles. Emergency access brings them together, and then neither counts.
    - event: {type: vendors.entrusted, subject: paul}
    - event: {type: vendors.entrusted, subject: ben}
    - {worklist: {subject: paul}, expect: []}
    - {worklist: {subject: ben}, expect: [enter]}
    - advance: 8h
    - {worklist: {subject: paul}, expect: [inv-1/pay]}
