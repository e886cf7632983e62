- name: what is printed gets a watermark
  steps:
    - check: {subject: ann, action: print, resource: document, id: 7, resource_properties: {pages: 3}}
      expect: permit
      obligations: [watermark]
      source: cache
    - perform: {subject: ann, action: print, resource: document, id: 7, resource_properties: {pages: 3}}
      expect: permit
      obligations: [watermark]
    - check: {subject: ann, action: read, resource: document, id: 7}
      expect: permit
      obligations: []

- name: legal prevails over authors, and authors over the office
  steps:
    - check: {subject: ann, action: print, resource: document, id: 7, resource_properties: {author: ann, pages: 200}}
      expect: permit
    - check: {subject: ben, action: print, resource: document, id: 7, resource_properties: {author: ann, pages: 200}}
      expect: deny
      message: by their authors only
    - check: {subject: ben, action: print, resource: document, id: 7, resource_properties: {author: ann}}
      expect: deny
      message: by their authors only
    - check: {subject: ann, action: delete, resource: document, id: 7, resource_properties: {author: ann, hold: true}}
      expect: deny
      reasons: [policy]
      advice: [ask]
