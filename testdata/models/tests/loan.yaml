- name: in a sub-process
  steps:
    - process.started: {process: loan}
    - task.created: {task: Activity_1}
    - task.completed: {task: Activity_1, subject: ann}
    - task.created: {task: Activity_2}
    - check: {subject: ann, action: claim, task: Activity_2}
      expect: deny
      message: ann did Enter request in this instance, so someone else must do Check papers
      source: cache
    - {check: {subject: zoe, action: claim, task: Activity_2}, expect: deny, message: not a candidate for Check papers}
    - {check: {subject: ben, action: claim, task: Activity_2}, expect: permit}
- name: in a called process
  steps:
    - process.started: {process: loan, instance: parent}
    - task.created: {task: Enter request, task_id: enter}
    - process.started: {process: rating, instance: child, parent: parent}
    - task.created: {task: Activity_3}
    - {check: {subject: ann, action: claim, task: Activity_3}, expect: permit, source: cache}
    - {perform: {subject: ann, action: complete, task: enter, instance: parent}, expect: permit}
    - check: {subject: ann, action: claim, task: Activity_3}
      expect: deny
      message: ann did Enter request in this instance, so someone else must do Rate customer
    - {perform: {subject: ben, action: complete, task: Activity_3}, expect: permit}
    - task.created: {instance: parent, task: Activity_1}
    - {check: {subject: ben, action: claim, task: Activity_1}, expect: deny, message: Rate customer}
