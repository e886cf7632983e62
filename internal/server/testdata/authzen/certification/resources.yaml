record:
  record-1: {status: active}
  record-2: {status: archived}
