events: {vendors.entrusted: {}}
rules:
  stand-in: {when: {times: 1, of: {event: vendors.entrusted}}, grant: {role: vendor-master}, for: 1h}
  ledger: {while: {role: payer}, grant: {action: read, resource: ledger}}
