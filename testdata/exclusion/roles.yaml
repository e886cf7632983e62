payer: {excludes: [vendor-master]}
treasurer: {inherits: [payer]}
