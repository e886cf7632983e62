process: order
tasks:
  ask: {users: [ann, ben], formerly: [request]}
  approve: {users: [ann, ben]}
constraints:
  - separate: [ask, approve]
