- name: a cabinet opens for a licensed electrician who stands at it
  steps:
    - outside:
        - {function: trust.has_credential, result: false}
        - {function: trust.has_credential, arguments: [ann, electrician, plant], result: true}
        - {function: trust.contains, result: true}
        - {function: trust.distance, result: 5}
    - check: &open {subject: ann, action: open, resource: cabinet, id: c1, context: {position: POINT(13 14)}}
      expect: permit
      source: evaluated
    - {check: {<<: *open, subject: ben}, expect: deny}
    - restart:
    - {perform: *open, expect: permit}
    - outside: {function: trust.distance, result: 5.1}
    - {check: *open, expect: deny}

- name: no welding at the tank farm, nor while the service cannot say where that is
  steps:
    - outside:
        - {function: trust.belief, result: 0.8}
        - {function: trust.contains, result: true}
        - {function: trust.overlaps, result: true}
    - check: &weld {subject: ann, action: weld, resource: area, id: pipe-rack}
      expect: deny
      message: reaches into the tank farm
    - outside:
        - {function: trust.contains, error: the service is down}
        - {function: trust.overlaps, error: the service is down}
    - {check: *weld, expect: deny, reasons: [error], message: the service is down}

- name: a call without an answer denies
  steps:
    - check: &sign {subject: ann, action: sign, resource: inspection, id: 1}
      expect: deny
      reasons: [error]
      message: 'no answer for trust.count_above with {"arguments":["ann"]}'
    - outside: {function: trust.count_above, result: 1}
    - {check: *sign, expect: permit}
