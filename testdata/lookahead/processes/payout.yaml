lookahead: warn
tasks:
  book: {roles: [clerk], next: [pay]}
  pay: {roles: [cashier]}
constraints:
  - bind: [book, pay]
    by: branch
