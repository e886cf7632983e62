events:
  payment.approved: {type: object}
sets:
  reported: {of: {event: payment.approved}, by: [subject], window: 30d, sum: amount}
  performed: {of: {action: approve, resource: payment}, by: [subject], window: 30d, sum: amount}
retention:
  max_age: 31d
  remember: 30d
