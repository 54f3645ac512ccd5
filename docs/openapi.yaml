openapi: 3.0.3
info:
  title: Tokenmint
  version: "1"
  description: >-
    Paths lie below the issuer's URL, but for the two probes, which are at the root. Every GET of a public document
    also takes HEAD, and every JSON endpoint takes OPTIONS. app_id and app_secret are other names for client_id and
    client_secret. A body over 64 KiB gets 413.
servers:
  - url: http://127.0.0.1:8080
security: []
paths:
  /authorize:
    get:
      summary: Start an authorization (RFC 6749 §4.1.1, OpenID Connect Core §3.1.2)
      parameters:
        - {name: request, in: query, style: form, explode: true, schema: {$ref: "#/components/schemas/AuthorizationRequest"}}
      responses: &browser
        "200": {$ref: "#/components/responses/Page"}
        "302": {$ref: "#/components/responses/Redirect"}
        "303": {$ref: "#/components/responses/Redirect"}
        default: {$ref: "#/components/responses/Page"}
    post:
      summary: The same, as a form
      requestBody:
        content:
          application/x-www-form-urlencoded:
            schema: {$ref: "#/components/schemas/AuthorizationRequest"}
      responses: *browser
  /signin:
    post:
      summary: Receives the sign-in page's form
      requestBody: {$ref: "#/components/requestBodies/PageForm"}
      responses: *browser
  /signin/callback:
    get:
      summary: The redirect URI for an upstream OpenID provider
      responses: *browser
  /consent:
    post:
      summary: Receives the consent page's form
      requestBody: {$ref: "#/components/requestBodies/PageForm"}
      responses: *browser
  /account:
    get:
      summary: Shows the user the apps that hold access
      responses: *browser
    post:
      summary: Revokes an app's access, or signs out
      requestBody: {$ref: "#/components/requestBodies/PageForm"}
      responses: *browser
  /logout:
    get:
      summary: Sign the user out (OpenID Connect RP-Initiated Logout)
      parameters:
        - {name: request, in: query, style: form, explode: true, schema: {$ref: "#/components/schemas/LogoutRequest"}}
      responses: *browser
    post:
      summary: The same, as a form
      requestBody:
        content:
          application/x-www-form-urlencoded:
            schema: {$ref: "#/components/schemas/LogoutRequest"}
      responses: *browser
  /logout/confirm:
    post:
      summary: Receives the sign-out page's form
      requestBody: {$ref: "#/components/requestBodies/PageForm"}
      responses: *browser
  /token:
    post:
      summary: Exchange a code, refresh, or get a token for the app itself
      security: &app [{basic: []}, {}]
      requestBody:
        required: true
        content:
          application/x-www-form-urlencoded:
            schema: {$ref: "#/components/schemas/TokenRequest"}
      responses:
        "200":
          description: The tokens
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Tokens"}
        default: {$ref: "#/components/responses/Error"}
  /revoke:
    post:
      summary: Revoke an access token, or the grant behind a refresh token (RFC 7009)
      security: *app
      requestBody: {$ref: "#/components/requestBodies/Token"}
      responses:
        "200": {description: "The token is revoked, or was not valid"}
        default: {$ref: "#/components/responses/Error"}
  /introspect:
    post:
      summary: Describe a token to its app, or to a resource server that it is meant for (RFC 7662)
      security: *app
      requestBody: {$ref: "#/components/requestBodies/Token"}
      responses:
        "200":
          description: If active, also the token's claims, username and, for an access token, token_type
          content:
            application/json:
              schema: {type: object, required: [active], properties: {active: {type: boolean}}}
        default: {$ref: "#/components/responses/Error"}
  /userinfo:
    get: &userinfo
      summary: The claims about the user that the token's scope discloses
      security: [{bearer: []}]
      responses:
        "200":
          description: The claims, and any extra ones
          content:
            application/json:
              schema: {$ref: "#/components/schemas/UserInfo"}
        default: {$ref: "#/components/responses/Error"}
    post: *userinfo
  /revocations:
    get:
      summary: The signed revocation list, whose format is in revocation.md
      parameters:
        - {name: after, in: query, description: Send only what follows this position, schema: {type: string}}
        - {name: jwks, in: query, description: Do not wait if the keys no longer have this tag, schema: {type: string}}
        - {name: wait, in: query, description: Seconds to wait for a change, schema: {type: integer}}
      responses:
        "200": {description: A JWT of type revocation-list+jwt}
        "304": {description: It still matches If-None-Match}
        default: {$ref: "#/components/responses/Error"}
  /.well-known/jwks.json:
    get:
      summary: The public keys (RFC 7517)
      responses:
        "200": {$ref: "#/components/responses/Document"}
        "304": {description: It still matches If-None-Match}
  /.well-known/oauth-authorization-server:
    get:
      summary: Metadata (RFC 8414)
      responses:
        "200": {$ref: "#/components/responses/Document"}
  /.well-known/openid-configuration:
    get:
      summary: The same metadata (OpenID Connect Discovery)
      responses:
        "200": {$ref: "#/components/responses/Document"}
  /healthz:
    get:
      summary: Whether the process serves
      responses:
        "200": {description: It does}
  /readyz:
    get:
      summary: Whether the store takes writes and the server is not shutting down
      responses:
        "200": {description: Ready}
        "503": {$ref: "#/components/responses/Error"}
components:
  securitySchemes:
    basic: {type: http, scheme: basic, description: The app's id and secret; they may be in the body instead}
    bearer: {type: http, scheme: bearer, bearerFormat: JWT}
  requestBodies:
    Token:
      required: true
      content:
        application/x-www-form-urlencoded:
          schema:
            type: object
            required: [token]
            properties:
              token: {type: string}
              token_type_hint: {type: string, description: Ignored}
              client_id: {type: string}
              client_secret: {type: string}
    PageForm:
      required: true
      content:
        application/x-www-form-urlencoded:
          schema:
            type: object
            required: [request]
            properties:
              request: {type: string, description: The hidden field of the page}
              username: {type: string}
              password: {type: string}
              method: {type: string, enum: [upstream]}
              rscope: {type: array, items: {type: string}}
              decision: {type: string, enum: [approve, deny, switch, logout, stay]}
              revoke: {type: string, description: An app's id}
              action: {type: string, enum: [signout]}
  responses:
    Page:
      description: A page for the user
      content:
        text/html: {}
    Redirect:
      description: To the next page, or to the app with state, iss, and code or error and error_description
      headers:
        Location: {schema: {type: string}}
    Document:
      description: The document
      content:
        application/json:
          schema: {type: object}
    Error:
      description: 400, 401, 403 or 413 for a bad request; 429 or 503, with Retry-After, for one to send again
      content:
        application/json:
          schema:
            type: object
            required: [error, error_description]
            properties:
              error: {type: string}
              error_description: {type: string}
  schemas:
    AuthorizationRequest:
      type: object
      required: [response_type, client_id]
      properties:
        response_type: {type: string, enum: [code]}
        response_mode: {type: string, enum: [query]}
        client_id: {type: string}
        redirect_uri: {type: string}
        scope: {type: string}
        state: {type: string, maxLength: 4096}
        resource: {type: array, maxItems: 16, items: {type: string}}
        code_challenge: {type: string, minLength: 43, maxLength: 43}
        code_challenge_method: {type: string, enum: [S256]}
        nonce: {type: string, maxLength: 512}
        prompt: {type: string}
        max_age: {type: integer, minimum: 0}
        login_hint: {type: string}
        id_token_hint: {type: string}
        ui_locales: {type: string}
    LogoutRequest:
      type: object
      properties:
        id_token_hint: {type: string}
        client_id: {type: string}
        post_logout_redirect_uri: {type: string}
        state: {type: string}
        ui_locales: {type: string}
    TokenRequest:
      type: object
      required: [grant_type]
      properties:
        grant_type: {type: string, enum: [authorization_code, refresh_token, client_credentials]}
        client_id: {type: string}
        client_secret: {type: string}
        code: {type: string}
        redirect_uri: {type: string}
        code_verifier: {type: string, minLength: 43, maxLength: 128}
        refresh_token: {type: string}
        scope: {type: string, description: Ignored with a code}
        resource: {type: array, maxItems: 16, items: {type: string}}
    Tokens:
      type: object
      required: [access_token, token_type, expires_in, scope]
      properties:
        access_token: {type: string}
        token_type: {type: string, enum: [Bearer]}
        expires_in: {type: integer}
        refresh_token: {type: string, maxLength: 128}
        id_token: {type: string}
        scope: {type: string}
    UserInfo:
      type: object
      required: [sub]
      properties:
        sub: {type: string}
        preferred_username: {type: string}
        name: {type: string}
        email: {type: string}
        email_verified: {type: boolean}
