version: 1
apps:
  - id: app
    name: App
    redirect_uris:
      - https://app.example/cb
    scopes:
      - read
      - write
    secret_sha256: e9a09cad15896413bf05c122e2fc1d62a358ad2952632dae7e4bfec2cf2b4c78
