record:
  1: {owner: ann, status: active}
  2: {owner: ann, status: archived}
  3:
printer:
  hall:
