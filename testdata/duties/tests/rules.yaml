- name: a rule on a variable objects as soon as it is set
  steps:
    - process.started: {process: order}
    - task.created: {task: request}
    - {check: {subject: ann, action: claim, task: request}, expect: permit, source: cache}
    - process.updated: {variables: {frozen: true}}
    - {check: {subject: ann, action: claim, task: request}, expect: deny, reasons: [policy], message: frozen, source: cache}

- name: a rule with a computed message is evaluated ahead, and the directory wins over the request
  steps:
    - process.started: {process: order, variables: {department: ops}}
    - task.created: {task: request}
    - {check: {subject: ann, action: claim, task: request}, expect: permit, source: cache}
    - check: {subject: cleo, action: claim, task: request, subject_properties: {department: ops}}
      expect: deny
      message: cleo is not of the department ops
      source: cache

- name: an allow that reads the instance is found without naming it
  steps:
    - process.started: {process: order, variables: {order_id: o-1}}
    - task.created: {task: approve}
    - task.completed: {task: approve, subject: ben}
    - {check: {subject: otto, action: inspect, resource: order, id: o-1}, expect: permit, source: cache}
    - {check: {subject: otto, action: inspect, resource: order, id: o-1, instance: }, expect: permit}
    - {check: {subject: otto, action: inspect, resource: order, id: o-2, instance: }, expect: deny}
    - task.created: {task: receive}
    - {check: {subject: otto, action: inspect, resource: order, id: o-1}, expect: permit, source: evaluated}

- name: a rule on the clock is evaluated each time, and costs other requests nothing
  steps:
    - {check: {subject: ann, action: export, resource: report, id: r}, expect: permit, source: evaluated}
    - {check: {subject: ann, action: export, resource: report, id: r}, expect: permit, source: evaluated}
    - advance: 5d
    - {check: {subject: ann, action: export, resource: report, id: r}, expect: deny, reasons: [policy]}
    - {check: {subject: ann, action: read, resource: report, id: r}, expect: permit, source: cache}

- name: values that flatten alike get answers of their own
  steps:
    - {check: {subject: ann, action: put, resource: matrix, id: m, properties: {rows: [[a, b]]}}, expect: permit}
    - {check: {subject: ann, action: put, resource: matrix, id: m, properties: {rows: [[a], [b]]}}, expect: deny}
    - {check: {subject: ann, action: put, resource: matrix, id: m, properties: {rows: [[a, b]]}}, expect: permit, source: cache}

- name: a rule that fails denies, and the failure is not remembered as an answer
  steps:
    - {check: {subject: ann, action: set, resource: ratio, id: r, properties: {run: 0}}, expect: deny, reasons: [error], message: divide by zero}
    - {perform: {perform_id: p, subject: ann, action: set, resource: ratio, id: r, properties: {run: 0}}, expect: deny, reasons: [error]}
    - {perform: {perform_id: p, subject: ann, action: set, resource: ratio, id: r, properties: {run: 10}}, expect: permit}
