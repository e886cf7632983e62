paths:
  /v1/stats:
    get:
      operationId: getStats
      summary: Show the few metrics that are cheap enough to ask for every second
      security: [{token: [admin]}]
      responses:
        '200':
          description: This server's counts.
          content:
            application/json: {schema: {$ref: '#/components/schemas/Stats'}}
        default: {$ref: '#/components/responses/Error'}
  /v1/project:
    get:
      operationId: getProject
      summary: Show a deployed version with its files
      security: [{token: [admin]}]
      parameters:
        - {name: version, in: query, schema: {type: string}, description: The default is the one in effect.}
      responses:
        '200':
          description: The version.
          content:
            application/json: {schema: {$ref: '#/components/schemas/Project'}}
        default: {$ref: '#/components/responses/Error'}
  /v1/instances/{id}/grid:
    get:
      operationId: getGrid
      summary: Say who may do each active task, and why not
      security: [{token: [admin]}]
      parameters:
        - {$ref: '#/components/parameters/id'}
        - {name: search, in: query, schema: {type: string}, description: A part of a subject's id in any letter case.}
      responses:
        '200':
          description: Up to 30 people against up to 20 tasks.
          content:
            application/json: {schema: {$ref: '#/components/schemas/Grid'}}
        default: {$ref: '#/components/responses/Error'}
  /v1/playground:
    post:
      operationId: play
      summary: Play steps on an instance in a sandbox that is thrown away
      security: [{token: [admin]}]
      requestBody:
        required: true
        content:
          application/json: {schema: {$ref: '#/components/schemas/Run'}}
      responses:
        '200':
          description: What came of it.
          content:
            application/json: {schema: {$ref: '#/components/schemas/RunResult'}}
        default: {$ref: '#/components/responses/Error'}
components:
  schemas:
    Stats:
      type: object
      required: [started, cached, evaluated, applications, latency, events, instances, entries, backlog]
      properties:
        started: {type: string, format: date-time, description: Since when the counts run.}
        cached: {type: integer}
        evaluated: {type: integer}
        applications: {type: object, additionalProperties: {type: integer}, description: The checks that applications have reported by tier.}
        latency:
          type: array
          description: Each counts the checks that took longer than the one before allows and up to so many seconds.
          items: {type: object, required: [up_to, count], properties: {up_to: {type: number}, count: {type: integer}}}
        events: {type: integer}
        instances: {type: integer}
        entries: {type: integer}
        backlog: {type: integer}
    Project:
      type: object
      required: [version, processes, has_rules, files]
      properties:
        version: {type: string}
        processes:
          type: array
          description: As they are stored. Hours are in minutes after midnight with Sunday as day 0, and within_ns is in nanoseconds.
          items: {type: object, required: [definition], properties: {definition: {type: object}, relations: {type: array}}}
        has_rules: {type: boolean}
        files: {type: object, additionalProperties: {type: string, contentEncoding: base64}, description: Empty if they were not kept.}
    Answer:
      type: object
      required: [outcome, source]
      properties:
        outcome: {enum: [permit, deny, not_applicable, indeterminate]}
        reasons: {type: array, items: {$ref: '#/components/schemas/Reason'}}
        source: {type: string}
        for: {type: string, description: Whom the subject of a permit stands in for.}
        notes: {type: object, description: Obligations and advice and overruled policies.}
    Grid:
      type: object
      required: [tasks, people]
      properties:
        tasks:
          type: array
          items:
            type: object
            required: [id, title, action]
            properties: {id: {type: string}, title: {type: string}, owner: {type: string}, action: {enum: [claim, complete]}}
        people:
          type: array
          items:
            type: object
            required: [id, type, roles, decisions]
            properties:
              id: {type: string}
              type: {type: string}
              roles: {type: array, items: {type: string}}
              decisions: {type: array, items: {$ref: '#/components/schemas/Answer'}, description: One for each task.}
        partial: {type: boolean, description: There are more people or tasks.}
    Run:
      type: object
      additionalProperties: false
      required: [process]
      properties:
        process: {type: string}
        starter: {type: string, description: Must be permitted to start it.}
        variables: {type: object}
        steps:
          type: array
          maxItems: 200
          items:
            type: object
            additionalProperties: false
            minProperties: 1
            maxProperties: 1
            properties:
              perform: {$ref: '#/components/schemas/Request'}
              check: {$ref: '#/components/schemas/Request'}
              create: {type: string, description: A task by its name.}
              advance: {type: string, description: The clock by a span such as 2h.}
              finish: {type: boolean}
              update: {type: object, minProperties: 1, description: The variables that change.}
              substitute: {type: object, required: [for, deputy, until], description: A Substitution that may leave out id and from.}
              end_substitution: {type: string, description: A substitution by its id.}
    RunResult:
      type: object
      required: [starters, story, now, grid, entries, choices, scenario]
      properties:
        starters: {type: array, items: {type: string}, description: Some people who hold a role that may start it.}
        story: {type: array, items: {type: object, required: [text], properties: {text: {type: string}, answer: {$ref: '#/components/schemas/Answer'}}}}
        now: {type: string, format: date-time}
        instance: {$ref: '#/components/schemas/Instance', description: Its id is playground. It is absent if the start was refused.}
        grid: {$ref: '#/components/schemas/Grid'}
        entries: {type: array, items: {$ref: '#/components/schemas/Entry'}}
        substitutions: {type: array, items: {$ref: '#/components/schemas/Substitution'}, description: Those that have not ended.}
        choices: {type: array, items: {type: string}, description: The tasks that can come next where the control flow leaves that open.}
        scenario: {type: string, description: A file for forecheck test that expects the same answers.}
