process: order
tasks:
  request: {users: [ann, ben]}
  approve: {users: [ann, ben]}
constraints:
  - separate: [request, approve]
