alice: {roles: [reader, writer]}
bob: {roles: [reader], properties: {role: admin}}
