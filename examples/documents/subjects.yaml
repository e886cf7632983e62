ann: {roles: [staff]}
ben: {roles: [staff]}
