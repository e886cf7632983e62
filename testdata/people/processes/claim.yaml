start: [clerk]
tasks:
  assess: {roles: [clerk], next: [review]}
  review: {roles: [approver], next: [close]}
  close: {roles: [clerk], next: [file]}
  file:
    roles: [approver]
    require:
      - any: [subject.id == starter.manager, subject.limit / 2 > starter.limit]
constraints:
  - at_most: {people: 2, tasks: [assess, review, close]}
