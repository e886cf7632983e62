ida: {roles: [clerk]}
