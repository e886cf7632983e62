paths:
  /v1/substitutions:
    get:
      operationId: listSubstitutions
      summary: List the substitutions that are in force or still to begin
      security: [{token: [admin]}]
      parameters:
        - {name: for, in: query, schema: {type: string}}
        - {name: deputy, in: query, schema: {type: string}}
        - {name: process, in: query, schema: {type: string}, description: Take only those that cover this process.}
        - {name: ended, in: query, schema: {type: boolean}, description: Take those whose time is over too.}
        - {name: after, in: query, schema: {type: string}, description: The value of next on the page before.}
        - {name: limit, in: query, schema: {type: integer, minimum: 1, maximum: 1000, default: 1000}}
      responses:
        '200':
          description: The substitutions, by id. If there are more, next is the value for after.
          content:
            application/json:
              schema:
                type: object
                required: [substitutions]
                properties:
                  substitutions: {type: array, items: {$ref: '#/components/schemas/Substitution'}}
                  next: {type: string}
        default: {$ref: '#/components/responses/Error'}
  /v1/substitutions/{id}:
    get:
      operationId: getSubstitution
      summary: Show a substitution, whether or not it is in force
      security: [{token: [admin]}]
      parameters:
        - {$ref: '#/components/parameters/id'}
      responses:
        '200':
          description: The substitution, which can be sent back unchanged.
          content:
            application/json: {schema: {$ref: '#/components/schemas/Substitution'}}
        default: {$ref: '#/components/responses/Error'}
    put:
      operationId: putSubstitution
      summary: Let a deputy stand in for someone, or replace such a substitution
      security: [{token: [admin]}]
      parameters:
        - {$ref: '#/components/parameters/id'}
      requestBody:
        required: true
        content:
          application/json: {schema: {$ref: '#/components/schemas/Substitution'}}
      responses:
        '200':
          description: It is durable, and every cache goes by it.
          content:
            application/json: {schema: {$ref: '#/components/schemas/Status'}}
        default: {$ref: '#/components/responses/Error'}
    delete:
      operationId: deleteSubstitution
      summary: End a substitution at once
      security: [{token: [admin]}]
      parameters:
        - {$ref: '#/components/parameters/id'}
      responses:
        '200':
          description: No cache permits anything by it any more. A repeat gets the same answer.
          content:
            application/json: {schema: {$ref: '#/components/schemas/Status'}}
        default: {$ref: '#/components/responses/Error'}
components:
  schemas:
    Substitution:
      type: object
      additionalProperties: false
      required: [for, deputy, from, until]
      properties:
        id: {type: string, description: 'A PUT goes by the id in its path, and ignores this.'}
        for: {$ref: '#/components/schemas/ID'}
        deputy: {$ref: '#/components/schemas/ID'}
        from: {type: string, format: date-time, description: The first moment at which it is in force.}
        until: {type: string, format: date-time, description: The first moment at which it no longer is.}
        processes: {type: array, minItems: 1, maxItems: 10000, items: {$ref: '#/components/schemas/ID'}, description: The default is all.}
