ann: {roles: [clerk, treasurer]}
ben: {roles: [clerk, vendor-master]}
