version: "2"

run:
  build-tags: [interop, chaos]

linters:
  default: standard
  enable: [bodyclose, depguard, durationcheck, errorlint, gosec, misspell, revive, unconvert]

  settings:
    misspell:
      ignore-rules: [signins]
    gosec:
      excludes:
        - G104 # errcheck does this
        - G115 # integer conversions: lengths, and times since 1970
        - G204 # programs and ...
        - G304 # ... files that the operator names
        - G702 # the same two, found by taint analysis
        - G703
    depguard: # the layers of docs/architecture.md; tests may cross them
      rules:
        api:
          files: ["${base-path}/api/**", "!$test"]
          deny:
            - &redis {pkg: github.com/redis, desc: only issuer/redisstore talks to Redis}
            - &redisstore {pkg: github.com/tokenmint/tokenmint/issuer/redisstore, desc: use issuer.Store}
            - &sql {pkg: database/sql, desc: only the stores talk SQL}
            - &sqlite {pkg: modernc.org, desc: only the stores talk SQL}
            - &sqlitestore {pkg: github.com/tokenmint/tokenmint/issuer/sqlitestore, desc: use issuer.Store}
        verify:
          files: ["${base-path}/api/verify/**", "!$test"]
          deny:
            - {pkg: github.com/tokenmint/tokenmint/api$, desc: resource servers must not link the server}
            - {pkg: github.com/tokenmint/tokenmint/issuer$, desc: resource servers must not link the server}
            - {pkg: github.com/tokenmint/tokenmint/api/internal/call, desc: resource servers must not link the server}
        issuer:
          files: ["${base-path}/issuer/**", "!$test"]
          deny:
            - {pkg: net/http, desc: HTTP belongs to api}
            - {pkg: github.com/tokenmint/tokenmint/api, desc: a request travels from api to issuer}
        storeless:
          files:
            - "${base-path}/issuer/**"
            - "${base-path}/revocation/**"
            - "!${base-path}/issuer/*store/**"
            - "!${base-path}/issuer/storetest/**"
            - "!${base-path}/issuer/admin/**"
            - "!$test"
          deny: [*redis, *redisstore, *sql, *sqlite, *sqlitestore]
        admin: # the registry speaks database/sql, and the command gives it a driver
          files: ["${base-path}/issuer/admin/**", "!$test"]
          deny: [*redis, *redisstore, *sqlite, *sqlitestore, {pkg: github.com/jackc, desc: the command picks the driver}, {pkg: github.com/spf13, desc: commands call this package}]
        leaves:
          files: ["${base-path}/keys/**", "${base-path}/issuer/token/**", "!$test"]
          deny:
            - {pkg: github.com/tokenmint/tokenmint, desc: this package imports nothing else of ours}
        echo:
          files: ["!${base-path}/api/internal/call/**", "!$test"]
          deny:
            - {pkg: github.com/labstack, desc: Echo stays inside api/internal/call}
        rooms: # api mounts them; they share only the plumbing
          files: ["${base-path}/api/*/**", "!$test"]
          deny:
            - {pkg: github.com/tokenmint/tokenmint/api$, desc: only the command imports the front door}
            - {pkg: github.com/tokenmint/tokenmint/api/internal/apps, desc: &room only api imports a package of routes}
            - {pkg: github.com/tokenmint/tokenmint/api/internal/browser, desc: *room}
            - {pkg: github.com/tokenmint/tokenmint/api/internal/public, desc: *room}
            - {pkg: github.com/tokenmint/tokenmint/api/internal/adminapi, desc: *room}
            - {pkg: github.com/tokenmint/tokenmint/api/internal/selfservice, desc: *room}
        gate:
          files: ["${base-path}/cmd/tokenmint/internal/gate/**", "!$test"]
          deny:
            - {pkg: github.com/tokenmint/tokenmint/cmd/tokenmint/internal/server, desc: the gate shares only package httpserver with the server}
        jwx:
          files: ["!${base-path}/keys/**", "!$test"]
          deny:
            - {pkg: github.com/lestrrat-go, desc: jwx stays inside package keys}
        unsafe:
          files: ["!${base-path}/cmd/tokenmint/internal/libcrypto/**"]
          deny:
            - {pkg: unsafe, desc: the product is to stay easy to audit}

  exclusions:
    presets: [comments, std-error-handling]
    rules:
      - path: _test\.go|/(apitest|storetest|redistest|testbed)/
        linters: [gosec]
      - linters: [revive]
        text: "^(unused-parameter|redefines-builtin-id|context-as-argument):"
    paths: [node_modules]

formatters:
  enable: [gofmt]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
