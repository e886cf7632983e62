events:
  loan.assigned: {type: object, required: [loan]}
sets:
  paid: {of: {action: pay}, by: [subject], window: 30d, sum: amount}
rules:
  officer:
    when: {event: loan.assigned}
    grant: {action: read, resource: loan, id: loan}
