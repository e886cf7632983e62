paths:
  /v1/services:
    get:
      operationId: listServices
      summary: List the outside services
      security: [{token: [admin]}]
      responses:
        '200':
          description: The services, by name.
          content:
            application/json:
              schema:
                type: object
                required: [services]
                properties:
                  services: {type: array, items: {$ref: '#/components/schemas/Service'}}
        default: {$ref: '#/components/responses/Error'}
  /v1/services/{name}:
    get:
      operationId: getService
      summary: Show an outside service and its functions
      security: [{token: [admin]}]
      parameters:
        - {$ref: '#/components/parameters/service'}
      responses:
        '200':
          description: The service.
          content:
            application/json: {schema: {$ref: '#/components/schemas/Service'}}
        default: {$ref: '#/components/responses/Error'}
    put:
      operationId: putService
      summary: Read an outside service's description, and register it
      security: [{token: [admin]}]
      parameters:
        - {$ref: '#/components/parameters/service'}
      requestBody:
        required: true
        content:
          application/json: {schema: {$ref: '#/components/schemas/ServiceEndpoint'}}
      responses:
        '200':
          description: The service, which rules on every server can now call.
          content:
            application/json: {schema: {$ref: '#/components/schemas/Service'}}
        default: {$ref: '#/components/responses/Error'}
    delete:
      operationId: deleteService
      summary: Delete an outside service
      security: [{token: [admin]}]
      parameters:
        - {$ref: '#/components/parameters/service'}
      responses:
        '200':
          description: Done. Rules that call it now deny.
          content:
            application/json: {schema: {$ref: '#/components/schemas/Status'}}
        default: {$ref: '#/components/responses/Error'}
  /v1/services/{name}/changes:
    post:
      operationId: reportServiceChanges
      summary: Report that an outside service's results have changed
      security: [{token: [report]}, {token: [admin]}]
      parameters:
        - {$ref: '#/components/parameters/service'}
      requestBody:
        required: true
        content:
          application/json:
            schema:
              oneOf:
                - {$ref: '#/components/schemas/ServiceChange'}
                - {type: array, minItems: 1, maxItems: 10000, items: {$ref: '#/components/schemas/ServiceChange'}}
      responses:
        '200':
          description: No later check on any server uses those results.
          content:
            application/json: {schema: {$ref: '#/components/schemas/Status'}}
        default: {$ref: '#/components/responses/Error'}
components:
  parameters:
    service: {name: name, in: path, required: true, schema: {$ref: '#/components/schemas/ServiceName'}}
  schemas:
    ServiceName: {type: string, pattern: '^[A-Za-z][A-Za-z0-9_-]{0,63}$'}
    ServiceType: {type: string, pattern: '^(any|boolean|number|object|string)(\[\])?$'}
    ServiceEndpoint:
      type: object
      required: [url]
      additionalProperties: false
      properties:
        url: {type: string, maxLength: 2048, description: Where the service describes its functions.}
        token:
          type: string
          maxLength: 8192
          writeOnly: true
          description: Sent as a bearer token. If it is left out and the URL is the same, the earlier one is kept.
        timeout_ms: {type: integer, minimum: 1, maximum: 1500, default: 500}
    Service:
      type: object
      required: [name, url, has_token, timeout_ms, functions]
      properties:
        name: {$ref: '#/components/schemas/ServiceName'}
        url: {type: string}
        has_token: {type: boolean}
        timeout_ms: {type: integer}
        failure: {type: string, description: Why this server's last call did not reach the service.}
        functions: {type: object, additionalProperties: {$ref: '#/components/schemas/ServiceFunction'}}
    ServiceFunction:
      type: object
      required: [arguments, result, cache_seconds]
      properties:
        description: {type: string}
        arguments:
          type: array
          items:
            type: object
            required: [name, type]
            properties:
              name: {$ref: '#/components/schemas/ServiceName'}
              type: {$ref: '#/components/schemas/ServiceType'}
        result: {$ref: '#/components/schemas/ServiceType'}
        cache_seconds: {type: integer, minimum: 0, maximum: 604800}
    ServiceChange:
      type: object
      description: Without arguments it is about all of a function's results, and without a function about all of the service's.
      additionalProperties: false
      properties:
        function: {$ref: '#/components/schemas/ServiceName'}
        arguments: {type: array}
