openapi: 3.1.0
info:
  title: Forecheck
  version: '1'
  description: >-
    Authorization for business processes. A token needs one of the scopes that an operation lists; on loopback none is
    needed until one is configured. X-Request-ID comes back as it was sent. A body may have 8 MiB and be nested 64 deep.
    A tenant has every path but /v1/tenants below /t/{tenant}. Past a quota it gets 429, with Retry-After, as does a large body that the server has no room for.
servers:
  - {url: /, description: The default tenant.}
  - {url: '/t/{tenant}', description: Any other tenant., variables: {tenant: {default: acme}}}
paths:
  /access/v1/evaluation:
    post:
      operationId: evaluate
      summary: Decide one request
      security: [{token: [check]}]
      parameters:
        - {$ref: '#/components/parameters/explain'}
      requestBody:
        required: true
        content:
          application/json: {schema: {$ref: '#/components/schemas/Request'}}
      responses:
        '200':
          description: The decision. A deny is a 200 too.
          content:
            application/json: {schema: {$ref: '#/components/schemas/Decision'}}
        default: {$ref: '#/components/responses/Error'}
  /access/v1/evaluations:
    post:
      operationId: evaluateMany
      summary: Decide a batch
      security: [{token: [check]}]
      parameters:
        - {$ref: '#/components/parameters/explain'}
      requestBody:
        required: true
        content:
          application/json: {schema: {$ref: '#/components/schemas/Batch'}}
      responses:
        '200':
          description: The decisions in order, or one if there are no evaluations.
          content:
            application/json: {schema: {$ref: '#/components/schemas/Decisions'}}
        default: {$ref: '#/components/responses/Error'}
  /access/v1/search/subject:
    post:
      operationId: searchSubjects
      summary: Find who is permitted
      security: [{token: [check]}]
      requestBody:
        required: true
        content:
          application/json: {schema: {$ref: '#/components/schemas/SubjectSearch'}}
      responses:
        '200':
          description: The subjects.
          content:
            application/json: {schema: {$ref: '#/components/schemas/SubjectResults'}}
        default: {$ref: '#/components/responses/Error'}
  /access/v1/search/resource:
    post:
      operationId: searchResources
      summary: Find what it is permitted on
      security: [{token: [check]}]
      requestBody:
        required: true
        content:
          application/json: {schema: {$ref: '#/components/schemas/ResourceSearch'}}
      responses:
        '200':
          description: The resources.
          content:
            application/json: {schema: {$ref: '#/components/schemas/ResourceResults'}}
        default: {$ref: '#/components/responses/Error'}
  /access/v1/search/action:
    post:
      operationId: searchActions
      summary: Find what is permitted
      security: [{token: [check]}]
      requestBody:
        required: true
        content:
          application/json: {schema: {$ref: '#/components/schemas/ActionSearch'}}
      responses:
        '200':
          description: The actions.
          content:
            application/json: {schema: {$ref: '#/components/schemas/ActionResults'}}
        default: {$ref: '#/components/responses/Error'}
  /.well-known/authzen-configuration:
    get:
      operationId: discover
      summary: List the AuthZEN endpoints
      security: []
      responses:
        '200':
          description: The metadata.
          content:
            application/json: {schema: {$ref: '#/components/schemas/Configuration'}}
        default: {$ref: '#/components/responses/Error'}
  /v1/xacml:
    post:
      operationId: evaluateXACML
      summary: Decide an XACML 3.0 request
      security: [{token: [check]}]
      requestBody:
        required: true
        content:
          application/xacml+xml: {schema: {type: string}}
          application/xacml+json: {schema: {type: object, required: [Request]}}
      responses:
        '200':
          description: An XACML response in the form of the request.
          content:
            application/xacml+xml: {schema: {type: string}}
            application/xacml+json: {schema: {type: object, required: [Response]}}
        default: {$ref: '#/components/responses/Error'}
  /v1/forward-auth:
    get:
      operationId: forwardAuth
      summary: Decide for nginx or Traefik
      security: [{proxyToken: [check]}]
      parameters:
        - {name: X-Forwarded-User, in: header, required: true, schema: {type: string}, description: Whom the proxy has authenticated.}
        - {name: X-Forwarded-Method, in: header, required: true, schema: {type: string}, description: The original method.}
        - {name: X-Forwarded-Uri, in: header, required: true, schema: {type: string}, description: The original path and query.}
        - {name: X-Forwarded-Host, in: header, required: true, schema: {type: string}, description: The site.}
      responses:
        '200':
          description: Permitted.
          content:
            application/json: {schema: {$ref: '#/components/schemas/Status'}}
        '401': {$ref: '#/components/responses/Error', description: No user or no valid token.}
        '403': {$ref: '#/components/responses/Error', description: Denied or not decidable.}
  /v1/events:
    post:
      operationId: recordEvents
      summary: Record events, all or none
      security: [{token: [report]}]
      parameters:
        - {$ref: '#/components/parameters/wait'}
      requestBody:
        required: true
        content:
          application/json: {schema: {$ref: '#/components/schemas/Events'}}
          application/cloudevents+json: {schema: {type: object}}
          application/cloudevents-batch+json: {schema: {type: array, items: {type: object}}}
      responses:
        '200':
          description: They are durable, and nothing that they outdate can be served.
          content:
            application/json: {schema: {$ref: '#/components/schemas/Receipt'}}
        default: {$ref: '#/components/responses/Error'}
  /v1/camunda:
    post:
      operationId: recordCamunda
      summary: Record what a Camunda 8 exporter sends
      security: [{token: [report]}]
      parameters:
        - {$ref: '#/components/parameters/wait'}
        - {name: tenant, in: query, schema: {type: array, items: {type: string}}, description: The Camunda tenants whose records count.}
      requestBody:
        required: true
        content:
          application/json: {schema: {type: [object, array]}}
          application/x-ndjson: {schema: {type: string}}
      responses:
        '200':
          description: They are durable.
          content:
            application/json: {schema: {$ref: '#/components/schemas/Receipt'}}
        default: {$ref: '#/components/responses/Error'}
  /v1/perform:
    post:
      operationId: perform
      summary: Decide and, if permitted, record the action
      security: [{token: [report]}]
      parameters:
        - {$ref: '#/components/parameters/explain'}
        - {$ref: '#/components/parameters/meets'}
      requestBody:
        required: true
        content:
          application/json: {schema: {$ref: '#/components/schemas/Perform'}}
      responses:
        '200':
          description: The decision. The same subject and id get it again.
          content:
            application/json: {schema: {$ref: '#/components/schemas/Decision'}}
        default: {$ref: '#/components/responses/Error'}
  /v1/instances:
    get:
      operationId: listInstances
      summary: List instances
      security: [{token: [report]}, {token: [admin]}]
      parameters:
        - {name: process, in: query, schema: {type: string}}
        - {name: after, in: query, schema: {type: string}, description: The last id of the page before.}
        - {name: search, in: query, schema: {type: string}, description: A part of the id in any letter case.}
        - {name: ended, in: query, schema: {type: boolean}, description: Take those that have ended too.}
        - {name: limit, in: query, schema: {type: integer, minimum: 1, maximum: 1000, default: 1000}}
      responses:
        '200':
          description: The instances, by id. If there may be more, next is the value for after.
          content:
            application/json: {schema: {type: object, required: [instances], properties: {next: {type: string}, instances: {type: array, items: {$ref: '#/components/schemas/Summary'}}}}}
        default: {$ref: '#/components/responses/Error'}
  /v1/instances/{id}:
    get:
      operationId: getInstance
      summary: Show an instance
      security: [{token: [report]}, {token: [admin]}]
      parameters:
        - {$ref: '#/components/parameters/id'}
      responses:
        '200':
          description: Its state, tasks and violations.
          content:
            application/json: {schema: {$ref: '#/components/schemas/Instance'}}
        default: {$ref: '#/components/responses/Error'}
  /v1/instances/{id}/events:
    get:
      operationId: listEvents
      summary: List an instance's events
      security: [{token: [report]}, {token: [admin]}]
      parameters:
        - {$ref: '#/components/parameters/id'}
      responses:
        '200':
          description: All that is recorded of it, in order.
          content:
            application/json: {schema: {type: object, required: [events], properties: {events: {type: array, items: {$ref: '#/components/schemas/Record'}}}}}
        default: {$ref: '#/components/responses/Error'}
  /v1/instances/{id}/confirmations:
    post:
      operationId: confirmTask
      summary: Say what state a task is in, after a restore has left it unconfirmed
      security: [{token: [report]}, {token: [admin]}]
      parameters:
        - {$ref: '#/components/parameters/id'}
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [task_id, status]
              additionalProperties: false
              properties:
                task_id: {$ref: '#/components/schemas/ID'}
                status: {type: string, enum: [open, claimed, completed, cancelled]}
                subject: {type: string, description: 'The owner of a claimed task, or who completed a completed one.'}
      responses:
        '200':
          description: The instance, once the confirmation is durable.
          content:
            application/json: {schema: {$ref: '#/components/schemas/Instance'}}
        default: {$ref: '#/components/responses/Error'}
  /v1/instances/{id}/entries:
    get:
      operationId: listEntries
      summary: List an instance's cache entries
      security: [{token: [admin]}]
      parameters:
        - {$ref: '#/components/parameters/id'}
      responses:
        '200':
          description: The entries.
          content:
            application/json: {schema: {type: object, required: [entries], properties: {entries: {type: array, items: {$ref: '#/components/schemas/Entry'}}}}}
        default: {$ref: '#/components/responses/Error'}
  /v1/deployments:
    get:
      operationId: listDeployments
      summary: List the versions that have been deployed
      security: [{token: [admin]}]
      responses:
        '200':
          description: The latest comes first.
          content:
            application/json: {schema: {type: object, required: [deployments], properties: {deployments: {type: array, items: {$ref: '#/components/schemas/Deployment'}}}}}
        default: {$ref: '#/components/responses/Error'}
    post:
      operationId: upload
      summary: Validate a project, run its scenarios and deploy it
      security: [{token: [admin]}]
      requestBody:
        required: true
        content:
          application/json: {schema: {$ref: '#/components/schemas/Upload'}}
      responses:
        '200':
          description: >-
            It has passed and, unless this was a dry run, is in effect. If the impact is worked out and the header Accept has
            text/event-stream, the answer is a stream: a progress event with an ImpactProgress each second, and then a result or
            an error event with a Verdict.
          content:
            application/json: {schema: {$ref: '#/components/schemas/Verdict'}}
            text/event-stream: {schema: {type: string}}
        '409':
          description: It would strand more than max_stranded tasks, or another version has taken effect. Nothing was deployed.
          content:
            application/json: {schema: {type: object, required: [error], properties: {error: {type: string}, impact: {$ref: '#/components/schemas/Impact'}}}}
        default: {$ref: '#/components/responses/Error'}
  /v1/rollback:
    post:
      operationId: rollBack
      summary: Make an earlier version take effect again
      security: [{token: [admin]}]
      requestBody:
        required: true
        content:
          application/json: {schema: {$ref: '#/components/schemas/Version'}}
      responses:
        '200':
          description: It is in effect.
          content:
            application/json: {schema: {$ref: '#/components/schemas/Version'}}
        default: {$ref: '#/components/responses/Error'}
  /v1/history:
    get:
      operationId: getHistory
      summary: Show the event sets and what is never purged
      security: [{token: [admin]}]
      responses:
        '200':
          description: The report.
          content:
            application/json: {schema: {$ref: '#/components/schemas/History'}}
        default: {$ref: '#/components/responses/Error'}
  /v1/purge:
    post:
      operationId: purge
      summary: Run retention now
      security: [{token: [admin]}]
      responses:
        '200':
          description: How many records went.
          content:
            application/json: {schema: {type: object, required: [purged], properties: {purged: {type: integer}}}}
        default: {$ref: '#/components/responses/Error'}
  /v1/stranded:
    get:
      operationId: listStranded
      summary: List the tasks that no candidate may hold
      security: [{token: [admin]}]
      responses:
        '200':
          description: The tasks.
          content:
            application/json: {schema: {type: object, required: [tasks], properties: {tasks: {type: array, items: {$ref: '#/components/schemas/TaskRef'}}}}}
        default: {$ref: '#/components/responses/Error'}
  /v1/unfinishable:
    get:
      operationId: listUnfinishable
      summary: List the running instances that can no longer be finished
      security: [{token: [admin]}]
      parameters:
        - {name: after, in: query, schema: {type: string}, description: The value of next on the page before.}
        - {name: limit, in: query, schema: {type: integer, minimum: 1, maximum: 1000, default: 1000}}
      responses:
        '200':
          description: The instances, by id. If there may be more, next is the value for after, even on a page that is short or empty.
          content:
            application/json:
              schema:
                type: object
                required: [instances]
                properties:
                  next: {type: string}
                  instances:
                    type: array
                    items: {type: object, required: [id, process], properties: {id: {type: string}, process: {type: string}, stuck: {type: string}}}
        default: {$ref: '#/components/responses/Error'}
  /v1/analysis:
    post:
      operationId: analyze
      summary: Tell whether each process can be finished with this server's directory
      security: [{token: [admin]}]
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              properties:
                files: {type: object, additionalProperties: {type: string, contentEncoding: base64}, description: A project to analyse in place of the one in effect.}
                timeout: {type: string, default: 10s, description: At most 60s.}
      responses:
        '200':
          description: A report for each process.
          content:
            application/json: {schema: {type: object, required: [processes], properties: {processes: {type: array, items: {$ref: '#/components/schemas/Report'}}}}}
        default: {$ref: '#/components/responses/Error'}
  /v1/role-conflicts:
    get:
      operationId: listRoleConflicts
      summary: List the subjects in whom roles meet that exclude each other
      security: [{token: [admin]}]
      responses:
        '200':
          description: The subjects, by id.
          content:
            application/json:
              schema:
                type: object
                required: [subjects]
                properties:
                  subjects:
                    type: array
                    items: {type: object, required: [id, conflicts], properties: {id: {type: string}, conflicts: {$ref: '#/components/schemas/RoleConflicts'}}}
        default: {$ref: '#/components/responses/Error'}
  /v1/waiting:
    get:
      operationId: listWaiting
      summary: List the instances whose events wait for a process.started or a task.created
      security: [{token: [admin]}]
      parameters:
        - {name: after, in: query, schema: {type: string}, description: The value of next on the page before.}
        - {name: limit, in: query, schema: {type: integer, minimum: 1, maximum: 1000, default: 1000}}
      responses:
        '200':
          description: The instances, by id. If there may be more, next is the value for after.
          content:
            application/json: {schema: {type: object, required: [waiting], properties: {next: {type: string}, waiting: {type: array, items: {$ref: '#/components/schemas/Waiting'}}}}}
        default: {$ref: '#/components/responses/Error'}
  /v1/subjects/{id}:
    get:
      operationId: getSubject
      summary: Show a subject
      security: [{token: [admin]}]
      parameters:
        - {$ref: '#/components/parameters/id'}
      responses:
        '200':
          description: Its entry in the directory.
          content:
            application/json: {schema: {$ref: '#/components/schemas/DirectoryEntry'}}
        default: {$ref: '#/components/responses/Error'}
    put:
      operationId: putSubject
      summary: Add or replace a subject
      security: [{token: [admin]}]
      parameters:
        - {$ref: '#/components/parameters/id'}
      requestBody:
        required: true
        content:
          application/json: {schema: {$ref: '#/components/schemas/SubjectChange'}}
      responses:
        '200':
          description: Done.
          content:
            application/json: {schema: {$ref: '#/components/schemas/Status'}}
        default: {$ref: '#/components/responses/Error'}
    delete:
      operationId: deleteSubject
      summary: Delete a subject
      security: [{token: [admin]}]
      parameters:
        - {$ref: '#/components/parameters/id'}
      responses:
        '200':
          description: Done.
          content:
            application/json: {schema: {$ref: '#/components/schemas/Status'}}
        default: {$ref: '#/components/responses/Error'}
  /v1/snapshot:
    get:
      operationId: snapshot
      summary: Give the pep library what it needs to answer from memory
      security: [{token: [check]}]
      responses:
        '200':
          description: Only for the pep library.
          content:
            application/json: {schema: {type: object}}
        default: {$ref: '#/components/responses/Error'}
  /v1/foresee:
    post:
      operationId: foresee
      summary: Work requests out ahead for the pep library
      security: [{token: [check]}]
      requestBody:
        required: true
        content:
          application/json: {schema: {type: array, maxItems: 10000, items: {$ref: '#/components/schemas/Request'}}}
      responses:
        '200':
          description: Only for the pep library.
          content:
            application/json: {schema: {type: array, items: {type: [object, 'null']}}}
        default: {$ref: '#/components/responses/Error'}
  /v1/leases/{id}:
    put:
      operationId: renewLease
      summary: Grant or renew a lease of the pep library
      description: A reader that lags gets a 429 until it keeps up.
      security: [{token: [check]}]
      parameters:
        - {$ref: '#/components/parameters/id'}
      requestBody:
        required: true
        content:
          application/json: {schema: {type: object}}
      responses:
        '200':
          description: Only for the pep library.
          content:
            application/json: {schema: {type: object}}
        default: {$ref: '#/components/responses/Error'}
    delete:
      operationId: releaseLease
      summary: Release a lease of the pep library
      security: [{token: [check]}]
      parameters:
        - {$ref: '#/components/parameters/id'}
      responses:
        '200':
          description: Done.
          content:
            application/json: {schema: {$ref: '#/components/schemas/Status'}}
        default: {$ref: '#/components/responses/Error'}
  /metrics:
    get:
      operationId: metrics
      summary: Give Prometheus metrics
      security: [{token: [check]}, {token: [report]}, {token: [admin]}]
      responses:
        '200':
          description: The metrics.
          content:
            text/plain: {schema: {type: string}}
        default: {$ref: '#/components/responses/Error'}
  /openapi.yaml:
    get:
      operationId: describe
      summary: Give this document
      security: []
      responses:
        '200':
          description: The document.
          content:
            application/yaml: {schema: {type: object}}
        default: {$ref: '#/components/responses/Error'}
  /healthz:
    get:
      operationId: health
      summary: Say that the server is alive
      security: []
      responses:
        '200':
          description: It is.
          content:
            application/json: {schema: {$ref: '#/components/schemas/Status'}}
        default: {$ref: '#/components/responses/Error'}
  /readyz:
    get:
      operationId: ready
      summary: Say whether the server can decide and write
      security: []
      responses:
        '200':
          description: It can.
          content:
            application/json: {schema: {$ref: '#/components/schemas/Status'}}
        default: {$ref: '#/components/responses/Error'}
components:
  securitySchemes:
    token: {type: http, scheme: bearer}
    proxyToken: {type: apiKey, in: header, name: X-Forecheck-Token}
  parameters:
    meets:
      name: meets
      in: query
      description: The obligations that the caller can meet. If it is given, a permit with any other is a deny.
      schema: {type: array, items: {type: string}}
    id: {name: id, in: path, required: true, schema: {$ref: '#/components/schemas/ID'}}
    explain: {name: explain, in: query, schema: {type: boolean}, description: Add the reasons and the source.}
    wait: {name: wait, in: query, schema: {type: boolean}, description: Wait for pre-evaluation too.}
  responses:
    Error:
      description: After a 4xx nothing has changed. After a 503 it is safe to send the request again.
      content:
        application/json: {schema: {$ref: '#/components/schemas/Error'}}
  schemas:
    ID: {type: string, minLength: 1, maxLength: 512, description: At most 512 bytes.}
    Subject:
      type: object
      required: [type, id]
      properties:
        type: {$ref: '#/components/schemas/ID'}
        id: {$ref: '#/components/schemas/ID'}
        properties: {type: object}
    Action:
      type: object
      required: [name]
      properties:
        name: {$ref: '#/components/schemas/ID'}
        properties: {type: object}
    Resource:
      type: object
      required: [type, id]
      properties:
        type: {$ref: '#/components/schemas/ID'}
        id: {$ref: '#/components/schemas/ID'}
        properties: {type: object, properties: {instance: {type: string, description: The process instance.}}}
    Sought:
      type: object
      description: What a search looks for. An id is ignored.
      required: [type]
      properties:
        type: {$ref: '#/components/schemas/ID'}
        properties: {type: object}
    Request:
      type: object
      required: [subject, action, resource]
      properties:
        subject: {$ref: '#/components/schemas/Subject'}
        action: {$ref: '#/components/schemas/Action'}
        resource: {$ref: '#/components/schemas/Resource'}
        context: {type: object}
    Perform:
      type: object
      required: [id, subject, action, resource]
      properties:
        id: {$ref: '#/components/schemas/ID'}
        subject: {$ref: '#/components/schemas/Subject'}
        action: {$ref: '#/components/schemas/Action'}
        resource: {$ref: '#/components/schemas/Resource'}
        context: {type: object}
    Item:
      type: object
      description: What an item has replaces the batch's default whole.
      properties:
        subject: {$ref: '#/components/schemas/Subject'}
        action: {$ref: '#/components/schemas/Action'}
        resource: {$ref: '#/components/schemas/Resource'}
        context: {type: object}
    Batch:
      type: object
      properties:
        subject: {$ref: '#/components/schemas/Subject'}
        action: {$ref: '#/components/schemas/Action'}
        resource: {$ref: '#/components/schemas/Resource'}
        context: {type: object}
        evaluations: {type: array, maxItems: 10000, items: {$ref: '#/components/schemas/Item'}}
        options: {type: object, properties: {evaluations_semantic: {enum: [execute_all, deny_on_first_deny, permit_on_first_permit]}}}
    Reason:
      type: object
      required: [code, message]
      properties:
        code: {type: string}
        message: {type: string}
        constraint: {type: string}
    Decision:
      type: object
      required: [decision]
      properties:
        decision: {type: boolean}
        context: {$ref: '#/components/schemas/Explanation'}
    Explanation:
      type: object
      properties:
        reasons: {type: array, items: {$ref: '#/components/schemas/Reason'}}
        earned: {type: array, items: {type: object}}
        source: {enum: [cache, evaluated]}
        for: {type: string, description: Whom the subject of a permit stands in for. A perform gives it without explain too.}
        outcome: {description: Absent for a permit., enum: [deny, not_applicable, indeterminate]}
        obligations:
          description: Given without explain too. A caller that cannot meet one must deny.
          type: array
          items: {$ref: '#/components/schemas/Obligation'}
        advice: {type: array, items: {$ref: '#/components/schemas/Obligation'}}
        overruled:
          type: array
          items: {type: object, properties: {policy: {type: string}, owner: {type: string}, said: {enum: [permit, deny]}, by: {type: string}}}
        error:
          type: object
          properties:
            status: {type: integer}
            message: {type: string}
            retry: {type: boolean, description: 'Set if the fault is this server''s, such as a lost link to its store, so that another may be able to decide.'}
    Obligation:
      type: object
      required: [id]
      properties:
        id: {type: string}
        properties: {type: object}
    Decisions:
      oneOf:
        - {type: object, required: [evaluations], properties: {evaluations: {type: array, items: {$ref: '#/components/schemas/Decision'}}}}
        - {$ref: '#/components/schemas/Decision'}
    SubjectSearch:
      type: object
      required: [subject, action, resource]
      properties:
        subject: {$ref: '#/components/schemas/Sought'}
        action: {$ref: '#/components/schemas/Action'}
        resource: {$ref: '#/components/schemas/Resource'}
        context: {type: object}
        page: {$ref: '#/components/schemas/PageRequest'}
    ResourceSearch:
      type: object
      required: [subject, action, resource]
      properties:
        subject: {$ref: '#/components/schemas/Subject'}
        action: {$ref: '#/components/schemas/Action'}
        resource: {$ref: '#/components/schemas/Sought'}
        context: {type: object}
        page: {$ref: '#/components/schemas/PageRequest'}
    ActionSearch:
      type: object
      required: [subject, resource]
      properties:
        subject: {$ref: '#/components/schemas/Subject'}
        resource: {$ref: '#/components/schemas/Resource'}
        context: {type: object}
        page: {$ref: '#/components/schemas/PageRequest'}
    PageRequest:
      type: object
      properties:
        token: {type: string}
        limit: {type: integer, minimum: 0}
    Page:
      type: object
      required: [next_token]
      properties:
        next_token: {type: string, description: Empty on the last page.}
        count: {type: integer}
        total: {type: integer, description: 'As the first page counted. Left out if more than 1,000 results follow that page.'}
    SubjectResults:
      type: object
      required: [results]
      properties:
        page: {$ref: '#/components/schemas/Page'}
        results: {type: array, items: {$ref: '#/components/schemas/Subject'}}
    ResourceResults:
      type: object
      required: [results]
      properties:
        page: {$ref: '#/components/schemas/Page'}
        results: {type: array, items: {$ref: '#/components/schemas/Resource'}}
    ActionResults:
      type: object
      required: [results]
      properties:
        page: {$ref: '#/components/schemas/Page'}
        results: {type: array, items: {$ref: '#/components/schemas/Action'}}
    Configuration:
      type: object
      required: [policy_decision_point, access_evaluation_endpoint]
      properties:
        policy_decision_point: {type: string, format: uri}
        access_evaluation_endpoint: {type: string, format: uri}
        access_evaluations_endpoint: {type: string, format: uri}
        search_subject_endpoint: {type: string, format: uri}
        search_resource_endpoint: {type: string, format: uri}
        search_action_endpoint: {type: string, format: uri}
    Candidates:
      type: object
      properties:
        users: {type: array, items: {type: string}}
        roles: {type: array, items: {type: string}}
    Event:
      type: object
      description: Its type says which fields it needs. An unknown field is refused.
      required: [id, type]
      properties:
        id: {$ref: '#/components/schemas/ID'}
        type: {type: string, examples: [process.started, task.created, task.claimed]}
        instance: {type: string}
        time: {type: string, format: date-time}
        seq: {type: integer}
        process: {type: string}
        parent: {type: string}
        variables: {type: object}
        task: {type: string}
        task_id: {type: string}
        candidates: {$ref: '#/components/schemas/Candidates'}
        subject: {type: string}
        by: {type: string}
        data: {type: object}
    Events:
      oneOf:
        - {$ref: '#/components/schemas/Event'}
        - {type: array, maxItems: 10000, items: {$ref: '#/components/schemas/Event'}}
    Record:
      type: object
      allOf: [{$ref: '#/components/schemas/Event'}]
      required: [arrived]
      properties:
        arrived: {type: string, format: date-time}
        performed: {type: boolean}
        for: {type: string, description: Whom the subject of a perform stood in for.}
        roles: {type: object, additionalProperties: {type: array, items: {type: string}}, description: The roles of those of its people whose roles event rules had changed.}
        override: {type: string}
        waived: {type: array, items: {$ref: '#/components/schemas/Reason'}}
    Receipt:
      type: object
      required: [accepted, duplicates]
      properties:
        accepted: {type: integer}
        duplicates: {type: integer}
        skipped: {type: integer, description: Only for Camunda records.}
    Summary:
      type: object
      required: [id, process, status]
      properties:
        id: {$ref: '#/components/schemas/ID'}
        process: {type: string}
        status: {type: string}
        active: {type: array, items: {type: string}}
    Instance:
      type: object
      required: [id, process, status, tasks, violations]
      properties:
        id: {$ref: '#/components/schemas/ID'}
        process: {type: string}
        version: {type: string}
        outdated: {type: boolean}
        status: {type: string}
        starter: {type: string}
        parent: {type: string}
        variables: {type: object}
        tasks: {type: array, items: {$ref: '#/components/schemas/Task'}}
        events: {type: integer}
        waiting: {type: array, items: {type: string}}
        finishable: {type: boolean, description: Left out if the instance has ended or the answer is not known.}
        stuck: {type: string, description: A task that nobody is left for.}
        unconfirmed: {type: array, items: {type: string}, description: The ids of the tasks whose performs a restore may have lost.}
        violations: {type: array, items: {$ref: '#/components/schemas/Violation'}}
        warnings: {type: array, items: {$ref: '#/components/schemas/Violation'}}
    Task:
      type: object
      required: [id, name, status]
      properties:
        id: {$ref: '#/components/schemas/ID'}
        name: {type: string}
        status: {type: string}
        owner: {type: string}
        performer: {type: string}
        for: {type: string, description: Whom the owner or completer has stood in for.}
        since: {type: string, format: date-time}
        candidates: {oneOf: [{$ref: '#/components/schemas/Candidates'}, {type: 'null'}]}
        stranded: {type: boolean}
    Waiting:
      type: object
      required: [instance, for, events, since]
      properties:
        instance: {type: string}
        for: {enum: [process.started, task.created]}
        task_ids: {type: array, maxItems: 100, items: {type: string}}
        events: {type: integer}
        since: {type: string, format: date-time}
    Violation:
      type: object
      required: [code, message, task_id]
      properties:
        code: {type: string}
        message: {type: string}
        constraint: {type: string}
        task_id: {type: string}
        subject: {type: string}
        event: {type: string}
        by: {type: string}
        override: {type: string}
    TaskRef:
      type: object
      required: [instance, task_id, task]
      properties:
        instance: {$ref: '#/components/schemas/ID'}
        task_id: {$ref: '#/components/schemas/ID'}
        task: {type: string}
    Entry:
      type: object
      required: [subject, subjects, action, resource, instance, decision]
      properties:
        subject: {type: string, description: 'An id, or a group such as "role:approver".'}
        relation: {type: object, description: 'The relation that made the entry: its trigger, request, revoke triggers and source.'}
        subjects: {type: object}
        action: {type: string}
        resource: {type: object}
        instance: {type: string}
        decision: {type: boolean}
        reasons: {type: array, items: {$ref: '#/components/schemas/Reason'}}
        open: {type: array, items: {$ref: '#/components/schemas/Reason'}}
        version: {type: integer}
    History:
      type: object
      required: [sets, never_purged]
      properties:
        sets: {type: array, items: {type: object, properties: {name: {type: string}, groups: {type: integer}, members: {type: integer}}}}
        purged_up_to: {type: string, format: date-time}
        never_purged: {type: array, items: {type: string}}
    SubjectChange:
      type: object
      additionalProperties: false
      properties:
        type: {type: string}
        roles: {type: array, items: {$ref: '#/components/schemas/ID'}}
        properties: {type: object}
        id: {description: Ignored.}
        effective_roles: {description: Ignored.}
        conflicts: {description: Ignored.}
        effects: {description: Ignored.}
        until: {description: Ignored.}
        version: {description: Ignored.}
    RoleConflicts:
      description: Pairs of roles that exclude each other, and so do not count.
      type: array
      items: {type: array, minItems: 2, maxItems: 2, items: {type: string}}
    DirectoryEntry:
      type: object
      required: [id]
      properties:
        id: {$ref: '#/components/schemas/ID'}
        type: {type: string}
        roles: {type: array, items: {type: string}, description: 'As they were stored.'}
        effective_roles: {type: array, items: {type: string}, description: 'With inheritance and event rules.'}
        conflicts: {$ref: '#/components/schemas/RoleConflicts'}
        properties: {type: object}
        effects: {type: array, items: {type: object}}
        until: {type: string, format: date-time}
        version: {type: integer}
    Upload:
      type: object
      additionalProperties: false
      required: [files]
      properties:
        files: {type: object, additionalProperties: {type: string, contentEncoding: base64}, description: By path from the project folder.}
        dry_run: {type: boolean}
        replaces: {type: string, description: The version that must still be in effect. Otherwise the answer is 409.}
        days: {type: integer, minimum: 0, maximum: 3660, default: 30, description: How many days of recorded performs the impact covers.}
        max_stranded: {type: integer, minimum: 0, description: Refuse the project if it would newly strand more running tasks.}
        skip_impact: {type: boolean, description: Make a dry run only check the project.}
    Verdict:
      type: object
      required: [version, scenarios, warnings]
      properties:
        version: {type: string}
        scenarios: {type: integer}
        warnings: {type: array, items: {type: string}}
        impact: {$ref: '#/components/schemas/Impact'}
        error: {type: string, description: Only in the error event of a stream.}
    Report:
      type: object
      required: [process, finishable, plan, conflict, critical]
      properties:
        process: {type: string}
        finishable: {type: [boolean, 'null'], description: Null if the time ran out.}
        plan: {type: object, additionalProperties: {type: string}}
        order: {type: array, items: {type: string}}
        variables: {type: object}
        conflict: {type: array, items: {type: string}}
        reason: {type: string}
        critical: {type: array, items: {type: string}}
        gaps:
          type: array
          items:
            type: object
            properties: {when: {type: string}, through: {type: string}, conflict: {type: array, items: {type: string}}, reason: {type: string}}
        partial: {type: boolean}
        assumes: {type: array, items: {type: string}}
    Deployment:
      type: object
      required: [version]
      properties:
        version: {type: string}
        at: {type: string, format: date-time}
        uploaded: {type: boolean}
        by: {type: string, description: The name of a token.}
        active: {type: boolean}
    Version:
      type: object
      required: [version]
      properties:
        version: {type: string}
    Status:
      type: object
      required: [status]
      properties:
        status: {const: ok}
    Error:
      type: object
      required: [error]
      properties:
        error: {type: string}
