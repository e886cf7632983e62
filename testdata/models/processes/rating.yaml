bpmn: rating.bpmn
