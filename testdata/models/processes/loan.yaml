bpmn: loan.bpmn
constraints:
  - separate: [Enter request, Check papers]
  - separate: [Enter request, Rate customer]
