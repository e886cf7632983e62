record:
  1: {owner: ann, status: archived}
printer:
  hall: {status: archived}
