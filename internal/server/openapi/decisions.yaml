paths:
  /v1/decisions:
    get:
      operationId: findDecisions
      summary: Search the decision log, newest first
      security: [{token: [admin]}]
      parameters:
        - {name: outcome, in: query, explode: false, schema: {type: array, items: {$ref: '#/components/schemas/LoggedOutcome'}}}
        - {$ref: '#/components/parameters/logTransaction'}
        - {$ref: '#/components/parameters/logSubject'}
        - {$ref: '#/components/parameters/logAction'}
        - {$ref: '#/components/parameters/logResourceType'}
        - {$ref: '#/components/parameters/logResource'}
        - {$ref: '#/components/parameters/logInstance'}
        - {$ref: '#/components/parameters/logFrom'}
        - {$ref: '#/components/parameters/logTo'}
        - {$ref: '#/components/parameters/logLimit'}
        - {$ref: '#/components/parameters/logPage'}
      responses:
        '200':
          description: A page, with this server's counts since it started.
          content:
            application/json:
              schema:
                allOf: [{$ref: '#/components/schemas/LogPage'}]
                required: [decisions, level, dropped_by_applications]
                properties:
                  decisions: {type: array, items: {$ref: '#/components/schemas/LoggedDecision'}}
                  level: {enum: [all, denies]}
                  dropped_by_applications: {type: integer}
        default: {$ref: '#/components/responses/Error'}
    post:
      operationId: shipDecisions
      summary: Log checks that an application has answered itself; for the pep library
      security: [{token: [report]}]
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              properties:
                since: {type: integer, description: The position of the deployment that they were decided under.}
                decisions: {type: array, maxItems: 10000, items: {$ref: '#/components/schemas/LoggedDecision'}}
                dropped: {type: integer, minimum: 0, description: How many it has lost since its last shipment.}
      responses:
        '200':
          description: They are queued, or counted as dropped.
          content:
            application/json: {schema: {$ref: '#/components/schemas/Status'}}
        default: {$ref: '#/components/responses/Error'}
  /v1/enforcements:
    post:
      operationId: reportEnforcement
      summary: Say what was really done about requests
      security: [{token: [report]}]
      requestBody:
        required: true
        content:
          application/json:
            schema:
              oneOf:
                - {$ref: '#/components/schemas/Enforcement'}
                - {type: array, maxItems: 10000, items: {$ref: '#/components/schemas/Enforcement'}}
      responses:
        '200':
          description: Those that differ from their decisions go into the transparency report.
          content:
            application/json:
              schema:
                type: object
                required: [accepted, differing]
                properties: {accepted: {type: integer}, differing: {type: integer}}
        default: {$ref: '#/components/responses/Error'}
  /v1/transparency:
    get:
      operationId: findFindings
      summary: List where what happened differs from the policy, newest first
      security: [{token: [admin]}]
      parameters:
        - {name: kind, in: query, explode: false, schema: {type: array, items: {$ref: '#/components/schemas/FindingKind'}}}
        - {name: owner, in: query, schema: {type: string}, description: Of the policy that was overruled.}
        - {name: policy, in: query, schema: {type: string}, description: The one that was overruled.}
        - {$ref: '#/components/parameters/logTransaction'}
        - {$ref: '#/components/parameters/logSubject'}
        - {$ref: '#/components/parameters/logAction'}
        - {$ref: '#/components/parameters/logResourceType'}
        - {$ref: '#/components/parameters/logResource'}
        - {$ref: '#/components/parameters/logInstance'}
        - {$ref: '#/components/parameters/logFrom'}
        - {$ref: '#/components/parameters/logTo'}
        - {$ref: '#/components/parameters/logLimit'}
        - {$ref: '#/components/parameters/logPage'}
      responses:
        '200':
          description: A page, with this server's counts since it started.
          content:
            application/json:
              schema:
                allOf: [{$ref: '#/components/schemas/LogPage'}]
                required: [findings, events]
                properties:
                  findings: {type: array, items: {$ref: '#/components/schemas/Finding'}}
                  events:
                    type: object
                    required: [judged, unjudged, pending_commits]
                    properties: {judged: {type: integer}, unjudged: {type: integer}, pending_commits: {type: integer}}
        default: {$ref: '#/components/responses/Error'}
components:
  parameters:
    logTransaction: {name: transaction, in: query, schema: {type: string}, description: The X-Request-ID of the call.}
    logSubject: {name: subject, in: query, schema: {type: string}, description: Its id.}
    logAction: {name: action, in: query, schema: {type: string}}
    logResourceType: {name: resource_type, in: query, schema: {type: string}}
    logResource: {name: resource, in: query, schema: {type: string}, description: Its id.}
    logInstance: {name: instance, in: query, schema: {type: string}}
    logFrom: {name: from, in: query, schema: {type: string, format: date-time}, description: Included.}
    logTo: {name: to, in: query, schema: {type: string, format: date-time}, description: Not included.}
    logLimit: {name: limit, in: query, schema: {type: integer, minimum: 1, maximum: 1000, default: 100}}
    logPage: {name: page, in: query, schema: {type: string}, description: The next of the page before.}
  schemas:
    LoggedOutcome: {enum: [permit, deny, not_applicable, indeterminate]}
    FindingKind: {enum: [event, enforcement, overruled]}
    LogPage:
      type: object
      required: [written, queued, dropped]
      properties:
        next: {type: string, description: Absent on the last page.}
        written: {type: integer}
        queued: {type: integer}
        dropped: {type: integer}
    LoggedDecision:
      type: object
      required: [request, outcome]
      properties:
        time: {type: string, format: date-time}
        transaction: {type: string}
        via: {enum: [evaluation, evaluations, xacml, forward-auth, perform, application, enforcements]}
        caller: {type: string, description: The name of the token.}
        request: {type: object, description: Masked and cut to size.}
        outcome: {$ref: '#/components/schemas/LoggedOutcome'}
        reasons: {type: array, items: {$ref: '#/components/schemas/Reason'}}
        obligations: {type: array, items: {type: object}}
        advice: {type: array, items: {type: object}}
        overruled:
          type: array
          items:
            type: object
            properties: {policy: {type: string}, owner: {type: string}, said: {type: string}, by: {type: string}}
        for: {type: string, description: Whom the subject of a permit stood in for.}
        policy_version: {type: string}
        source: {type: string, examples: [cache, evaluated, repeat, memory, redis, speculation]}
        stages_ns: {type: object, additionalProperties: {type: integer}}
        perform: {type: string, description: The perform's id.}
        truncated: {type: boolean}
    Finding:
      allOf: [{$ref: '#/components/schemas/LoggedDecision'}]
      required: [kind]
      properties:
        kind: {$ref: '#/components/schemas/FindingKind'}
        event:
          type: object
          properties: {id: {type: string}, type: {type: string}, instance: {type: string}, time: {type: string, format: date-time}}
        enforced: {enum: [permit, deny]}
        basis: {enum: [logged, stated, now]}
    Enforcement:
      allOf: [{$ref: '#/components/schemas/Request'}]
      required: [enforced]
      properties:
        enforced: {enum: [permit, deny]}
        transaction: {type: string, description: That of the decision.}
        decided: {$ref: '#/components/schemas/LoggedOutcome'}
