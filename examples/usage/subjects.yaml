ann: {roles: [subscriber]}
