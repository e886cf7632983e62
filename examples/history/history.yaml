# Nine unrelated policies that depend on the past. Each has a scenario in tests.
events:
  voter.registered: {type: object}
  patient.treated:
    type: object
    required: [patient]
    properties: {patient: {type: string}}
  login.rejected: {type: object}
  purchase.made:
    type: object
    required: [amount]
    properties: {amount: {type: number, minimum: 0}, referrer: {type: string}}
    additionalProperties: false
  leave.started: {type: object}
  leave.ended: {type: object}
  loan.assigned: {type: object, required: [loan]}
  mortgage.secured: {type: object, required: [mortgage, loan]}

sets:
  registrations: {of: {event: voter.registered}, by: [subject]}
  votes: {of: {action: vote, resource: election}, by: [subject, resource]}

  orders: {of: {action: order, resource: payment}, by: [subject, resource]}
  approvals: {of: {action: approve, resource: payment}, by: [subject], window: 30d, sum: amount}
  settled: {of: {action: approve, resource: payment, where: {final: true}}, by: [resource]}
  unsettled: {from: orders, not_in: settled, by: [subject]}

  treatments: {of: {event: patient.treated}, by: {subject: subject, patient: id}}
  downloads: {of: {action: download}, by: [subject], window: {calendar: week, zone: Europe/Berlin}, sum: megabytes}

  spending: {of: {event: purchase.made}, by: [subject], window: 60d, sum: amount}
  referred: {from: spending, by: {referrer: subject}}

  securities: {of: {event: mortgage.secured}, by: {mortgage: id}, last: loan}

rules:
  lock-out:
    when: {times: 3, of: {event: login.rejected}}
    within: 5m
    suspend: everything
    for: 15m

  gold:
    while: [{set: spending, sum: 10000}, {set: referred, sum: 50000}]
    grant: {role: gold}

  on-leave: {when: {event: leave.started}, suspend: {role: administrator}}
  back: {when: {event: leave.ended}, restore: {role: administrator}}

  loan-officer:
    when: {event: loan.assigned}
    grant: {action: read, resource: loan, id: loan}
    for: 90d
  related-mortgage:
    follows: {action: read, resource: loan, via: securities}
    grant: {action: read, resource: mortgage}

retention:
  purge:
    downloads: {of: {action: download}, after: 14d}
    rejections: {of: {event: login.rejected}, after: 7d}
