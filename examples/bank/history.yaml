events: {vendors.entrusted: {}}
rules:
  emergency-access:
    when: {times: 1, of: {event: vendors.entrusted}}
    grant: {role: vendor-keeper}
    for: 8h
