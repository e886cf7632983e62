process: order
tasks:
  draft: {users: [ann, ben]}
  approve: {users: [ann, ben]}
