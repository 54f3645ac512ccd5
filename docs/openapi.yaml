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
  /:
    get:
      summary: A page that says what this site is
      responses: *browser
  /signin/platform:
    get:
      summary: Where a redirect_to from /admin/v1/signins leads; served if signin_url is set
      responses: *browser
  /signin:
    post:
      summary: Receives the sign-in page's form
      requestBody: {$ref: "#/components/requestBodies/PageForm"}
      responses: *browser
  /signin/callback:
    get:
      summary: The redirect URI for an upstream OpenID provider; served if upstream_issuer is set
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
  /logout/done:
    get:
      summary: The return_to of the platform's sign-out page
      responses: *browser
  /device:
    get:
      summary: The page on which a signed-in user enters a device's code
      parameters:
        - {name: user_code, in: query, schema: {type: string}}
      responses: *browser
    post:
      summary: Receives that page's forms
      requestBody: {$ref: "#/components/requestBodies/PageForm"}
      responses: *browser
  /developer:
    get:
      summary: The page on which a signed-in user registers apps; 404 unless self_service has portal
      parameters:
        - {name: app, in: query, description: Show this app, schema: {type: string}}
      responses: *browser
    post:
      summary: Receives that page's forms
      requestBody: {$ref: "#/components/requestBodies/PageForm"}
      responses: *browser
  /token:
    post:
      summary: Get tokens by any grant
      security: &app [{basic: []}, {}]
      parameters: &proof
        - {name: DPoP, in: header, description: A proof of the key to bind to (RFC 9449), schema: {type: string}}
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
  /par:
    post:
      summary: Push an authorization request (RFC 9126)
      security: *app
      parameters: *proof
      requestBody:
        required: true
        content:
          application/x-www-form-urlencoded:
            schema:
              allOf: [{$ref: "#/components/schemas/Credentials"}, {$ref: "#/components/schemas/AuthorizationRequest"}]
      responses:
        "201":
          description: What to send to /authorize, with client_id
          content:
            application/json:
              schema: {type: object, properties: {request_uri: {type: string}, expires_in: {type: integer}}}
        default: {$ref: "#/components/responses/Error"}
  /device_authorization:
    post:
      summary: Start the device flow (RFC 8628)
      security: *app
      requestBody:
        content:
          application/x-www-form-urlencoded:
            schema:
              allOf: [{$ref: "#/components/schemas/Credentials"}]
              properties:
                scope: {type: string}
                resource: {type: array, maxItems: 16, items: {type: string}}
      responses:
        "200":
          description: The codes
          content:
            application/json:
              schema:
                type: object
                properties:
                  device_code: {type: string}
                  user_code: {type: string}
                  verification_uri: {type: string}
                  verification_uri_complete: {type: string}
                  expires_in: {type: integer}
                  interval: {type: integer}
        default: {$ref: "#/components/responses/Error"}
  /register:
    post:
      summary: Register an app (RFC 7591); 404 unless self_service has registration
      requestBody: &clientMetadata
        required: true
        content:
          application/json:
            schema: {$ref: "#/components/schemas/ClientMetadata"}
      responses:
        "201": {description: "The metadata that was kept, with client_id, any client_secret, registration_access_token and registration_client_uri"}
        default: {$ref: "#/components/responses/Error"}
  /register/{id}:
    parameters: &id
      - {name: id, in: path, required: true, description: The app's id, schema: {type: string}}
    get:
      summary: Read a registration (RFC 7592), with its registration_access_token
      security: [{bearer: []}]
      responses: &registration
        "200": {description: "The metadata that is kept, without the secret"}
        default: {$ref: "#/components/responses/Error"}
    put:
      summary: Replace a registration's metadata; the body also has client_id
      security: [{bearer: []}]
      requestBody: *clientMetadata
      responses: *registration
    delete:
      summary: Delete the app and revoke its tokens
      security: [{bearer: []}]
      responses:
        "204": {description: Deleted}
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
      security: [{bearer: []}, {dpop: []}]
      responses:
        "200":
          description: The claims, and any extra ones
          content:
            application/json:
              schema: {$ref: "#/components/schemas/UserInfo"}
        default: {$ref: "#/components/responses/Error"}
    post: *userinfo
  /admin/v1/apps:
    post:
      summary: Register a managed app (scope admin:apps)
      security: &admin [{bearer: []}]
      parameters:
        - name: Idempotency-Key
          in: header
          description: With no app_id, a repeat with the same key and body gets 200 and the first call's app, without its secret
          schema: {type: string}
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: "#/components/schemas/App"}
      responses:
        "200": {$ref: "#/components/responses/App"}
        "201": {$ref: "#/components/responses/App"}
        default: {$ref: "#/components/responses/AdminError"}
    get:
      summary: List file apps and managed apps, in the order of their ids (scope admin:apps)
      security: *admin
      parameters:
        - {name: owner, in: query, schema: {type: string, minLength: 1}}
        - &limit {name: limit, in: query, schema: {type: integer, minimum: 1, maximum: 1000, default: 100}}
        - &after {name: after, in: query, description: The next of the page before, schema: {type: string}}
      responses:
        "200":
          description: A page; the last one has no next
          content:
            application/json:
              schema:
                type: object
                required: [apps]
                properties:
                  apps: {type: array, items: {$ref: "#/components/schemas/App"}}
                  next: {type: string}
        default: {$ref: "#/components/responses/AdminError"}
  /admin/v1/apps/{id}:
    get:
      summary: Show an app (scope admin:apps)
      security: *admin
      parameters:
        - &appID {name: id, in: path, required: true, schema: {type: string}}
      responses: &oneApp
        "200": {$ref: "#/components/responses/App"}
        default: {$ref: "#/components/responses/AdminError"}
    patch:
      summary: Change a managed app, and revoke if that disables it (scope admin:apps; RFC 7396)
      security: *admin
      parameters: &conditional
        - *appID
        - {name: If-Match, in: header, schema: {type: string}}
      requestBody:
        required: true
        content:
          application/merge-patch+json:
            schema: {$ref: "#/components/schemas/App"}
      responses: *oneApp
    delete:
      summary: Revoke a managed app's grants and tokens, and delete it (scope admin:apps)
      security: *admin
      parameters: *conditional
      responses: &revoked
        "204": {description: The revocation is complete}
        default: {$ref: "#/components/responses/AdminError"}
  /admin/v1/apps/{id}/secret:
    post:
      summary: Give a managed app a new secret (scope admin:apps)
      security: *admin
      parameters: *conditional
      requestBody:
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              properties:
                overlap: {type: string, default: 24h, description: How long the old secret goes on working}
                app_secret: {type: string, minLength: 20, description: Random if left out}
      responses: *oneApp
  /admin/v1/grants:
    get:
      summary: List the grants of a user, an app or both (scope admin:grants)
      security: *admin
      parameters:
        - &user {name: user, in: query, description: A name or a sub, schema: {type: string, minLength: 1}}
        - &ofApp {name: app, in: query, schema: {type: string, minLength: 1}}
        - *limit
        - *after
      responses:
        "200":
          description: A page; the last one has no next
          content:
            application/json:
              schema:
                type: object
                required: [grants]
                properties:
                  grants: {type: array, items: {$ref: "#/components/schemas/Grant"}}
                  next: {type: string}
        default: {$ref: "#/components/responses/AdminError"}
    delete:
      summary: Revoke the grants of a user, an app or both; with a user alone, also their sign-ins (scope admin:grants)
      security: *admin
      parameters: [*user, *ofApp]
      responses: *revoked
  /admin/v1/signins:
    post:
      summary: Report who signed in at the platform's page; needs the scope admin:signin, and signin_url
      security: [{bearer: []}]
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: "#/components/schemas/SignIn"}
      responses:
        "200":
          description: Where to send the browser within a minute
          content:
            application/json:
              schema: {type: object, required: [redirect_to], properties: {redirect_to: {type: string}}}
        default: {$ref: "#/components/responses/Error"}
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
      summary: Whether the store, or on a cluster at least one shard, takes writes and the server is not shutting down
      responses:
        "200": {description: Ready}
        "503": {$ref: "#/components/responses/Error"}
components:
  securitySchemes:
    basic: {type: http, scheme: basic, description: The app's id and secret; Credentials may be in the body instead}
    bearer: {type: http, scheme: bearer}
    dpop: {type: http, scheme: dpop, description: "A bound token, with a proof in the DPoP header"}
  requestBodies:
    Token:
      required: true
      content:
        application/x-www-form-urlencoded:
          schema:
            allOf: [{$ref: "#/components/schemas/Credentials"}]
            required: [token]
            properties:
              token: {type: string}
              token_type_hint: {type: string, description: Ignored}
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
              method: {type: string, enum: [platform, upstream]}
              rscope: {type: array, items: {type: string}}
              decision: {type: string, enum: [approve, deny, switch, logout, stay]}
              user_code: {type: string}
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
      description: A status from 400 to 428 for a bad request; 429 or 503, with Retry-After, for one to send again
      content:
        application/json:
          schema:
            type: object
            required: [error, error_description]
            properties:
              error: {type: string}
              error_description: {type: string}
    App:
      description: The app, with app_secret only if this call set it
      headers:
        ETag: {schema: {type: string}}
      content:
        application/json:
          schema: {$ref: "#/components/schemas/App"}
    AdminError:
      description: 400, 401, 403, 404, 409, 412 or 413, and nothing has changed; or 503, for a request to send again
      content:
        application/json:
          schema:
            type: object
            required: [error, error_description]
            properties:
              error: {type: string}
              error_description: {type: string}
              field: {type: string, description: The key or parameter at fault}
  schemas:
    Credentials:
      type: object
      description: An app sends its secret or an assertion, unless it uses HTTP Basic. A public app sends client_id alone.
      properties:
        client_id: {type: string}
        client_secret: {type: string}
        client_assertion: {type: string, maxLength: 8192}
        client_assertion_type: {type: string, enum: ["urn:ietf:params:oauth:client-assertion-type:jwt-bearer"]}
    AuthorizationRequest:
      type: object
      required: [client_id]
      description: response_type is required too, unless request_uri is there.
      properties:
        response_type: {type: string, enum: [code]}
        response_mode: {type: string, enum: [query, form_post, fragment]}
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
        acr_values: {type: string, description: Passed on to the platform's sign-in page}
        dpop_jkt: {type: string, minLength: 43, maxLength: 43}
        request_uri: {type: string, description: From /par; all other parameters but client_id are then ignored}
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
      allOf: [{$ref: "#/components/schemas/Credentials"}]
      required: [grant_type]
      properties:
        grant_type:
          type: string
          enum:
            - authorization_code
            - refresh_token
            - client_credentials
            - urn:ietf:params:oauth:grant-type:device_code
            - urn:ietf:params:oauth:grant-type:token-exchange
        device_code: {type: string}
        subject_token: {type: string}
        subject_token_type: {type: string, enum: ["urn:ietf:params:oauth:token-type:access_token", "urn:ietf:params:oauth:token-type:jwt"]}
        requested_token_type: {type: string, enum: ["urn:ietf:params:oauth:token-type:access_token"]}
        audience: {type: string, description: "As resource, but outside an exchange an unknown value is ignored"}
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
        token_type: {type: string, enum: [Bearer, DPoP]}
        issued_token_type: {type: string, description: After an exchange}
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
    ClientMetadata:
      type: object
      description: Other members are ignored, and grants and scopes that are not on offer are dropped.
      properties:
        client_name: {type: string}
        redirect_uris: {type: array, items: {type: string}}
        post_logout_redirect_uris: {type: array, items: {type: string}}
        grant_types: {type: array, items: {type: string}}
        scope: {type: string}
        token_endpoint_auth_method: {type: string, default: client_secret_basic, enum: [client_secret_basic, client_secret_post, private_key_jwt, none]}
        jwks: {type: object}
        jwks_uri: {type: string}
        id_token_signed_response_alg: {type: string, enum: [RS256, ES256]}
        dpop_bound_access_tokens: {type: boolean}
        require_pushed_authorization_requests: {type: boolean}
    SignIn:
      type: object
      required: [challenge]
      additionalProperties: false
      oneOf: [{required: [user]}, {required: [error]}]
      properties:
        challenge: {type: string}
        user:
          type: object
          required: [id]
          additionalProperties: false
          properties:
            id: {type: string, maxLength: 246}
            username: {type: string, maxLength: 255}
            name: {type: string, maxLength: 255}
            email: {type: string, maxLength: 255}
            email_verified: {type: boolean}
            claims: {type: object, description: "Extra claims, of at most 2,048 bytes"}
        auth_time: {type: number, description: Seconds since 1970}
        acr: {type: string, maxLength: 255}
        amr: {type: array, items: {type: string}}
        error: {type: string, enum: [access_denied, login_required, interaction_required, account_selection_required, unmet_authentication_requirements]}
    App:
      type: object
      description: apps.md explains the keys. A new app needs a name. In a patch, null clears a key.
      additionalProperties: false
      properties:
        app_id: {type: string, description: Random if left out; it cannot be changed}
        app_secret: {type: string, minLength: 20, description: Random if left out; not taken in a patch}
        name: {type: string, maxLength: 255}
        owner: {type: string, maxLength: 255}
        public: {type: boolean, description: It cannot be changed}
        disabled: {type: boolean}
        redirect_uris: &strings {type: array, maxItems: 100, items: {type: string}}
        post_logout_redirect_uris: *strings
        scopes: *strings
        audiences: *strings
        serves: *strings
        grants: {type: array, items: {type: string, enum: [client_credentials, device_code, token_exchange]}}
        alg: &alg {type: string, enum: [ES256, RS256, EdDSA]}
        id_token_alg: *alg
        typ: {type: string, enum: [at+jwt, JWT]}
        access_ttl: &duration {type: string, example: 10m}
        refresh_idle_ttl: *duration
        refresh_max_ttl: *duration
        refresh_grace: *duration
        rate_limit: {type: integer, minimum: 0}
        claims: {type: object}
        skip_consent: {type: boolean}
        lenient_scope: {type: boolean}
        reusable_refresh: {type: boolean}
        require_dpop: {type: boolean}
        require_par: {type: boolean}
        jwks: {type: object}
        jwks_uri: {type: string}
        reviewed: {type: boolean}
        managed: {type: boolean, readOnly: true}
        door: {type: string, enum: [portal, registration, documents], readOnly: true}
        unused: {type: boolean, readOnly: true}
        short_secret: {type: boolean, readOnly: true}
        created: {type: string, format: date-time, readOnly: true}
        old_secret_until: {type: string, format: date-time, readOnly: true}
    Grant:
      type: object
      properties:
        grant_id: {type: string}
        app_id: {type: string}
        app_name: {type: string}
        sub: {type: string}
        user: {type: string}
        scopes: {type: array, items: {type: string}}
        created: &time {type: string, format: date-time}
        last_used: *time
        expires: *time
