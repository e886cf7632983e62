paths:
  /access/v1/watch:
    post:
      operationId: watch
      summary: Decide a request, and say when it stops being permitted
      security: [{token: [check]}]
      parameters:
        - {$ref: '#/components/parameters/explain'}
      requestBody:
        required: true
        content:
          application/json: {schema: {$ref: '#/components/schemas/Request'}}
      responses:
        '200': {$ref: '#/components/responses/Stream'}
        default: {$ref: '#/components/responses/Error'}
  /v1/uses:
    post:
      operationId: startUse
      summary: Decide a request and, if it is permitted, start a use and watch it
      security: [{token: [report]}]
      parameters:
        - {$ref: '#/components/parameters/explain'}
        - {$ref: '#/components/parameters/meets'}
      requestBody:
        required: true
        content:
          application/json: {schema: {$ref: '#/components/schemas/Request'}}
      responses:
        '200': {$ref: '#/components/responses/Stream'}
        default: {$ref: '#/components/responses/Error'}
    get:
      operationId: listUses
      summary: List the next 1,000 uses under way
      security: [{token: [admin]}]
      parameters:
        - {name: subject, in: query, schema: {type: string}}
        - {name: after, in: query, schema: {type: string}, description: The last id of the page before.}
      responses:
        '200':
          description: The uses, by id.
          content:
            application/json: {schema: {type: object, required: [uses], properties: {uses: {type: array, items: {$ref: '#/components/schemas/Use'}}}}}
        default: {$ref: '#/components/responses/Error'}
  /v1/uses/renew:
    post:
      operationId: renewUses
      summary: Give uses another term
      security: [{token: [report]}]
      requestBody:
        required: true
        content:
          application/json:
            schema: {type: object, required: [uses], properties: {uses: {type: array, minItems: 1, maxItems: 10000, items: {$ref: '#/components/schemas/ID'}}}}
      responses:
        '200':
          description: The uses that were not renewed, since they have been revoked or have ended.
          content:
            application/json: {schema: {type: object, required: [lost], properties: {lost: {type: array, items: {$ref: '#/components/schemas/ID'}}}}}
        default: {$ref: '#/components/responses/Error'}
  /v1/uses/{id}:
    delete:
      operationId: endUse
      summary: Say that one's own use is over
      security: [{token: [report]}]
      parameters:
        - {name: id, in: path, required: true, schema: {$ref: '#/components/schemas/ID'}}
      responses:
        '200':
          description: It no longer counts as running. A repeat gets the same answer.
          content:
            application/json: {schema: {$ref: '#/components/schemas/Status'}}
        default: {$ref: '#/components/responses/Error'}
  /v1/uses/{id}/revoke:
    post:
      operationId: revokeUse
      summary: Tell a use's caller to stop
      security: [{token: [admin]}]
      parameters:
        - {name: id, in: path, required: true, schema: {$ref: '#/components/schemas/ID'}}
      responses:
        '200':
          description: It is no longer renewed. It counts until its caller ends it or its term is over.
          content:
            application/json: {schema: {$ref: '#/components/schemas/Status'}}
        default: {$ref: '#/components/responses/Error'}
components:
  responses:
    Stream:
      description: >-
        Server-sent events. The event "decision" has a StreamOpening. After a permit come comments as heartbeats, and then
        the event "ended" with a StreamClosing.
      content:
        text/event-stream: {schema: {type: string}}
  schemas:
    StreamOpening:
      type: object
      required: [decision]
      properties:
        decision: {type: boolean}
        context: {$ref: '#/components/schemas/Explanation'}
        silence_ms: {type: integer, description: After so long without a byte the caller must stop.}
        use: {$ref: '#/components/schemas/ID'}
        term_ms: {type: integer, description: How long the use lasts from the sending of its start or of a renewal that succeeds.}
    StreamClosing:
      type: object
      required: [reasons]
      properties:
        reasons: {type: array, items: {$ref: '#/components/schemas/Reason'}}
    Use:
      type: object
      required: [id, request, started]
      properties:
        id: {$ref: '#/components/schemas/ID'}
        request: {$ref: '#/components/schemas/Request'}
        started: {type: string, format: date-time}
        revoked: {type: array, items: {$ref: '#/components/schemas/Reason'}, description: Why its caller was told to stop.}
