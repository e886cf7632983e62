- name: lock-out after three rejections in five minutes
  steps:
    - event: {type: login.rejected, subject: dev, id: r1}
    - advance: 3m
    - event: {type: login.rejected, subject: dev, id: r2}
    - advance: 2m
    - event: {type: login.rejected, subject: dev, id: r3}
    - event: {type: login.rejected, subject: dev, id: r3}
    - {check: {subject: dev, action: edit, resource: settings, id: mail}, expect: permit}
    - event: {type: login.rejected, subject: dev, id: r4}
    - {check: {subject: dev, action: edit, resource: settings, id: mail}, expect: deny, message: "r2, r3, r4", source: cache}
    - restart:
    - advance: 14m59s
    - {check: {subject: dev, action: edit, resource: settings, id: mail}, expect: deny, reasons: [suspended]}
    - advance: 1s
    - {check: {subject: dev, action: edit, resource: settings, id: mail}, expect: permit}

- name: gold status by own spending or referrals
  steps:
    - event: {type: purchase.made, subject: eva, data: {amount: 9999.99, referrer: finn}}
    - {check: {subject: eva, action: read, resource: analysis, id: stocks}, expect: deny}
    - advance: 30d
    - event: {type: purchase.made, subject: eva, data: {amount: 0.01, referrer: finn}}
    - {check: {subject: eva, action: read, resource: analysis, id: stocks}, expect: permit, source: cache}
    - {check: {subject: finn, action: read, resource: analysis, id: stocks}, expect: deny}
    - event: {type: purchase.made, subject: ann, data: {amount: 40000, referrer: finn}}
    - {check: {subject: finn, action: read, resource: analysis, id: stocks}, expect: permit}
    - advance: 30d
    - {perform: {subject: eva, action: read, resource: analysis, id: stocks}, expect: deny}
    - {check: {subject: finn, action: read, resource: analysis, id: stocks}, expect: deny}

- name: an administrator's rights are paused during leave
  steps:
    - event: {type: leave.started, subject: dev}
    - {check: {subject: dev, action: edit, resource: settings, id: mail}, expect: deny, source: cache}
    - advance: 14d
    - event: {type: leave.ended, subject: dev}
    - {check: {subject: dev, action: edit, resource: settings, id: mail}, expect: permit}
    # Reported late, an earlier leave changes nothing now.
    - event: {type: leave.started, subject: dev, time: 2026-01-05T08:00Z}
    - {check: {subject: dev, action: edit, resource: settings, id: mail}, expect: permit}

- name: access to a loan leads to the related mortgage
  steps:
    - event: {type: mortgage.secured, data: {mortgage: m1, loan: 7}}
    - event: {type: mortgage.secured, data: {mortgage: m2, loan: 8}}
    - {check: {subject: ann, action: read, resource: mortgage, id: m1}, expect: deny}
    - event: {type: loan.assigned, subject: ann, data: {loan: 7}}
    - {check: {subject: ann, action: read, resource: loan, id: 7}, expect: permit, source: cache}
    - {check: {subject: ann, action: read, resource: mortgage, id: m1}, expect: permit}
    - {check: {subject: ann, action: read, resource: mortgage, id: m2}, expect: deny}
    - {check: {subject: ann, action: edit, resource: mortgage, id: m1}, expect: deny}
    - advance: 90d
    - {check: {subject: ann, action: read, resource: mortgage, id: m1}, expect: deny}
