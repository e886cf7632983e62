bpmn: vendor.bpmn

constraints:
  - separate: [enter, verify]
