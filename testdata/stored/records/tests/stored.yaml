- name: stored properties grant and object
  steps:
    - check: {subject: ann, action: edit, resource: record, id: 1}
      expect: permit
    - check: {subject: ben, action: edit, resource: record, id: 1}
      expect: deny
    - check: {subject: ann, action: stamp, resource: record, id: 2}
      expect: deny
      message: archived
    - perform: {subject: ann, action: stamp, resource: record, id: 2}
      expect: deny
      message: archived
    - perform: {subject: ann, action: edit, resource: record, id: 1}
      expect: permit

- name: a request adds properties but replaces no stored one
  steps:
    - check: {subject: ben, action: edit, resource: record, id: 1, resource_properties: {owner: ben}}
      expect: deny
    - check: {subject: ann, action: edit, resource: record, id: 2, resource_properties: {status: active}}
      expect: deny
      message: archived
    - check: {subject: ben, action: edit, resource: record, id: 3, resource_properties: {owner: ben}}
      expect: permit
    - check: {subject: ben, action: edit, resource: record, id: 4, resource_properties: {owner: ben}}
      expect: permit

- name: stored properties change with the project and outlast a restart
  steps:
    - check: {subject: ann, action: edit, resource: record, id: 1}
      expect: permit
    - check: {subject: ann, action: print, resource: printer, id: hall}
      expect: permit
      source: cache
    - deploy: ../../archived
    - check: {subject: ann, action: print, resource: printer, id: hall}
      expect: deny
      message: archived
    - restart:
    - check: {subject: ann, action: edit, resource: record, id: 1}
      expect: deny
      message: archived
