paths:
  /v1/tenants:
    get:
      operationId: listTenants
      summary: List the tenants
      security: [{token: [operator]}]
      servers: [{url: /}]
      responses:
        '200':
          description: All but the default one, by name.
          content:
            application/json: {schema: {$ref: '#/components/schemas/Tenants'}}
        default: {$ref: '#/components/responses/Error'}
    post:
      operationId: createTenant
      summary: Add a tenant
      security: [{token: [operator]}]
      servers: [{url: /}]
      requestBody:
        required: true
        content:
          application/json: {schema: {$ref: '#/components/schemas/NewTenant'}}
      responses:
        '200':
          description: The tenant, which denies everything until it has a project.
          content:
            application/json: {schema: {$ref: '#/components/schemas/Tenant'}}
        default: {$ref: '#/components/responses/Error'}
  /v1/tenants/{name}:
    get:
      operationId: getTenant
      summary: Read a tenant
      security: [{token: [operator]}]
      servers: [{url: /}]
      parameters:
        - {name: name, in: path, required: true, schema: {type: string}}
      responses:
        '200':
          description: The tenant, with stored_bytes.
          content:
            application/json: {schema: {$ref: '#/components/schemas/Tenant'}}
        default: {$ref: '#/components/responses/Error'}
    patch:
      operationId: updateTenant
      summary: Change a tenant's quotas
      security: [{token: [operator]}]
      servers: [{url: /}]
      parameters:
        - {name: name, in: path, required: true, schema: {type: string}}
      requestBody:
        required: true
        content:
          application/json: {schema: {$ref: '#/components/schemas/TenantChange'}}
      responses:
        '200':
          description: The tenant. Quotas that were left out are as before.
          content:
            application/json: {schema: {$ref: '#/components/schemas/Tenant'}}
        default: {$ref: '#/components/responses/Error'}
    delete:
      operationId: deleteTenant
      summary: Remove a tenant with its tokens and data
      security: [{token: [operator]}]
      servers: [{url: /}]
      parameters:
        - {name: name, in: path, required: true, schema: {type: string}}
      responses:
        '200':
          description: No server or application answers for it any more.
          content:
            application/json: {schema: {$ref: '#/components/schemas/Status'}}
        default: {$ref: '#/components/responses/Error'}
  /v1/tokens:
    get:
      operationId: listTokens
      summary: List the tenant's tokens
      security: [{token: [admin]}, {token: [operator]}]
      responses:
        '200':
          description: Their names and scopes.
          content:
            application/json: {schema: {$ref: '#/components/schemas/Tokens'}}
        default: {$ref: '#/components/responses/Error'}
    post:
      operationId: createToken
      summary: Make a token
      security: [{token: [admin]}, {token: [operator]}]
      requestBody:
        required: true
        content:
          application/json: {schema: {$ref: '#/components/schemas/NewToken'}}
      responses:
        '200':
          description: The token with its secret, this once.
          content:
            application/json: {schema: {$ref: '#/components/schemas/Token'}}
        default: {$ref: '#/components/responses/Error'}
  /v1/tokens/{name}:
    delete:
      operationId: revokeToken
      summary: Revoke a token
      security: [{token: [admin]}, {token: [operator]}]
      parameters:
        - {name: name, in: path, required: true, schema: {type: string}}
      responses:
        '200':
          description: No server accepts it any more.
          content:
            application/json: {schema: {$ref: '#/components/schemas/Status'}}
        default: {$ref: '#/components/responses/Error'}
  /v1/whoami:
    get:
      operationId: whoami
      summary: Say who calls
      security: [{token: [check]}, {token: [report]}, {token: [admin]}, {token: [operator]}]
      responses:
        '200':
          description: The token's name, and its scopes in the tenant that was asked.
          content:
            application/json: {schema: {$ref: '#/components/schemas/Identity'}}
        default: {$ref: '#/components/responses/Error'}
components:
  schemas:
    Quota: {type: integer, minimum: 1, maximum: 1000000000}
    Quotas:
      type: object
      additionalProperties: false
      properties:
        requests_per_second: {$ref: '#/components/schemas/Quota'}
        concurrent: {$ref: '#/components/schemas/Quota'}
        streams: {$ref: '#/components/schemas/Quota'}
        entries: {$ref: '#/components/schemas/Quota'}
        stored_mib: {$ref: '#/components/schemas/Quota'}
    NewTenant:
      type: object
      required: [name]
      additionalProperties: false
      properties:
        name: {type: string, pattern: '^[a-z0-9][a-z0-9-]{0,62}$'}
        quotas: {$ref: '#/components/schemas/Quotas'}
    TenantChange:
      type: object
      additionalProperties: false
      properties:
        quotas: {$ref: '#/components/schemas/Quotas'}
    Tenant:
      type: object
      required: [name, id, created, quotas]
      properties:
        name: {type: string}
        id: {type: string, description: New each time that a name is created.}
        created: {type: string, format: date-time}
        quotas: {$ref: '#/components/schemas/Quotas'}
        stored_bytes: {type: integer}
    Tenants:
      type: object
      required: [tenants]
      properties:
        tenants: {type: array, items: {$ref: '#/components/schemas/Tenant'}}
    Scopes: {type: array, minItems: 1, items: {enum: [check, report, admin, operator]}}
    NewToken:
      type: object
      required: [name, scopes]
      additionalProperties: false
      properties:
        name: {type: string, pattern: '^[A-Za-z0-9][A-Za-z0-9_.@-]{0,127}$'}
        scopes: {$ref: '#/components/schemas/Scopes'}
    Token:
      type: object
      required: [name, scopes]
      properties:
        name: {type: string}
        scopes: {$ref: '#/components/schemas/Scopes'}
        source: {enum: [api, file]}
        secret: {type: string}
    Tokens:
      type: object
      required: [tokens]
      properties:
        tokens: {type: array, items: {$ref: '#/components/schemas/Token'}}
    Identity:
      type: object
      required: [name, tenant, scopes]
      properties:
        name: {type: string, description: Empty while the server has no tokens.}
        tenant: {type: string, description: Empty for the default tenant.}
        scopes: {$ref: '#/components/schemas/Scopes'}
        quotas: {$ref: '#/components/schemas/Quotas'}
