- name: one vote per registered voter
  steps:
    - perform: {subject: eva, action: vote, resource: election, id: board}
      expect: deny
    - event: {type: voter.registered, subject: eva}
    - perform: {subject: eva, action: vote, resource: election, id: board}
      expect: permit
    - check: {subject: eva, action: vote, resource: election, id: board}
      expect: deny
      message: one vote
      source: cache
    - restart:
    - perform: {subject: eva, action: vote, resource: election, id: board}
      expect: deny
    - perform: {subject: eva, action: vote, resource: election, id: auditors}
      expect: permit

- name: nobody approves their own payment
  steps:
    - perform: {subject: ann, action: order, resource: payment, id: p1}
      expect: permit
    - perform: {subject: ann, action: approve, resource: payment, id: p1, properties: {amount: 10}}
      expect: deny
      message: their own
    - perform: {subject: ben, action: approve, resource: payment, id: p1, properties: {amount: 10}}
      expect: permit

- name: at most three payments that are not settled
  steps:
    - {perform: {subject: ann, action: order, resource: payment, id: p1}, expect: permit}
    - {perform: {subject: ann, action: order, resource: payment, id: p2}, expect: permit}
    - {perform: {subject: ann, action: order, resource: payment, id: p3}, expect: permit}
    - {check: {subject: ann, action: order, resource: payment, id: p4}, expect: deny, message: not settled}
    - {perform: {subject: ben, action: approve, resource: payment, id: p2, properties: {amount: 10, final: true}}, expect: permit}
    - {check: {subject: ann, action: order, resource: payment, id: p4}, expect: permit, source: cache}

- name: at most 50000 approved in 30 days
  steps:
    - {perform: {subject: ann, action: approve, resource: payment, id: p1, properties: {amount: 30000}}, expect: permit}
    - advance: 10d
    - {perform: {subject: ann, action: approve, resource: payment, id: p2, properties: {amount: 19999.9}}, expect: permit}
    - {check: {subject: ann, action: approve, resource: payment, id: p3, properties: {amount: 0.1}}, expect: permit}
    - {check: {subject: ann, action: approve, resource: payment, id: p3, properties: {amount: 0.11}}, expect: deny, source: cache}
    - {perform: {subject: ann, action: approve, resource: payment, id: p3, properties: {amount: -40000}}, expect: deny}
    - {check: {subject: ann, action: approve, resource: payment, id: p3, properties: {amount: lots}}, expect: deny, reasons: [error]}
    - {check: {subject: ben, action: approve, resource: payment, id: p3, properties: {amount: 50000}}, expect: permit}
    - advance: 19d23h59m59s
    - {check: {subject: ann, action: approve, resource: payment, id: p3, properties: {amount: 30000}}, expect: deny}
    - advance: 1s
    - {check: {subject: ann, action: approve, resource: payment, id: p3, properties: {amount: 30000}}, expect: permit, source: cache}

- name: a doctor sees only patients they treated
  steps:
    - {event: {type: patient.treated, subject: cleo}, refused: invalid}
    - event: {type: patient.treated, subject: cleo, data: {patient: "17"}}
    - event: {type: patient.treated, subject: ann, data: {patient: "18"}}
    - {check: {subject: cleo, action: read, resource: patient, id: 17}, expect: permit, source: cache}
    - {check: {subject: cleo, action: read, resource: patient, id: 18}, expect: deny}
    - {check: {subject: ann, action: read, resource: patient, id: 18}, expect: deny}

- name: a weekly download quota
  steps:
    - {perform: {subject: eva, action: download, resource: film, id: a, properties: {megabytes: 900}, perform_id: first}, expect: permit}
    - clock: 2026-03-08T23:59+01:00  # Sunday
    - {perform: {subject: eva, action: download, resource: film, id: b, properties: {megabytes: 101}}, expect: deny}
    - advance: 1m
    - {check: {subject: eva, action: download, resource: film, id: b, properties: {megabytes: 1000}}, expect: permit}
    - purge: 0
    - advance: 8d
    - purge: 1
    # Sent again after its purge, it gets its first answer and does not count again.
    - {perform: {subject: eva, action: download, resource: film, id: a, properties: {megabytes: 900}, perform_id: first}, expect: permit}
    - {check: {subject: eva, action: download, resource: film, id: b, properties: {megabytes: 1000}}, expect: permit}
