process: account
tasks:
  review:
    roles: [clerk]
    uses: [{action: read, resource: account, id: account}]
  settle:
    roles: [clerk]
    uses: [{action: transfer, resource: account, id: account}]
