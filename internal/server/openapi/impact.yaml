components:
  schemas:
    Impact:
      type: object
      description: What deploying a project would change, compared with the version in effect.
      required: [since, tasks, stranded, gaining, losing, days, performs, flipped, denied, permitted, examples]
      properties:
        since: {type: string, description: The version in effect.}
        tasks: {type: integer, description: The running tasks that were looked at.}
        stranded: {type: integer, description: Those that would be newly stranded.}
        gaining: {type: integer, description: The people who would gain at least one running task.}
        losing: {type: integer, description: The people who would lose at least one.}
        more_people: {type: boolean, description: 'Set if not everybody was asked about, so that gaining and losing may be too low.'}
        days: {type: integer}
        performs: {type: integer, description: The recorded performs that were looked at.}
        flipped: {type: integer, description: Those that would get another answer.}
        denied: {type: integer, description: Those of the flipped ones that would be denied.}
        permitted: {type: integer, description: Those of the flipped ones that would be permitted.}
        examples:
          type: object
          description: Up to five of each kind.
          properties:
            stranded: {type: array, items: {$ref: '#/components/schemas/ImpactOnTask'}}
            gaining: {type: array, items: {$ref: '#/components/schemas/ImpactOnTask'}}
            losing: {type: array, items: {$ref: '#/components/schemas/ImpactOnTask'}}
            denied: {type: array, items: {$ref: '#/components/schemas/ImpactOnPerform'}}
            permitted: {type: array, items: {$ref: '#/components/schemas/ImpactOnPerform'}}
    ImpactOnTask:
      type: object
      required: [instance, task_id, task, reasons]
      properties:
        instance: {type: string}
        task_id: {type: string}
        task: {type: string}
        subject: {type: string, description: 'Who gains or loses it. For a stranded task, its owner or one of its candidates.'}
        reasons: {$ref: '#/components/schemas/ImpactReasons'}
    ImpactOnPerform:
      type: object
      required: [id, time, subject, action, resource, resource_id, reasons]
      properties:
        id: {type: string}
        time: {type: string, format: date-time}
        subject: {type: string}
        action: {type: string}
        resource: {type: string, description: The resource's type.}
        resource_id: {type: string}
        instance: {type: string}
        reasons: {$ref: '#/components/schemas/ImpactReasons'}
    ImpactReasons:
      type: array
      description: Those of whichever project denies.
      items: {type: object, required: [code], properties: {code: {type: string}, message: {type: string}}}
    ImpactProgress:
      type: object
      required: [stage, done, total]
      properties:
        stage: {enum: [waiting, log, instances]}
        done: {type: integer}
        total: {type: integer}
