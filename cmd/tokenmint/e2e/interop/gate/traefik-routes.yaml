http:
  routers:
    articles: {rule: PathPrefix(`/articles/`), middlewares: [common, articles-read], service: api}
    drafts: {rule: PathPrefix(`/drafts/`), middlewares: [common, articles-write], service: api}
    repo: {rule: PathPrefix(`/repo/`), middlewares: [common, repo-admin], service: api}
    metadata: {rule: PathPrefix(`/.well-known/oauth-protected-resource`), service: gate}
  middlewares:
    articles-read:
      forwardAuth:
        address: http://127.0.0.1:8081/scopes/articles:read
        authResponseHeaders: &identity [X-Auth-Subject, X-Auth-User, X-Auth-App, X-Auth-Scope]
    articles-write:
      forwardAuth: {address: "http://127.0.0.1:8081/scopes/articles:write", authResponseHeaders: *identity}
    repo-admin:
      forwardAuth: {address: "http://127.0.0.1:8081/scopes/repo~2Fadmin", authResponseHeaders: *identity}
    common:
      headers:
        # A CORS preflight has no token, so it is answered here and never reaches the API.
        accessControlAllowOriginList: ["*"]
        accessControlAllowMethods: ["*"]
        accessControlAllowHeaders: [Authorization, "*"]
        customRequestHeaders:
          {Forwarded: "", X-Forwarded-Protocol: "", X-Forwarded-Scheme: "", X-Forwarded-Ssl: "",
           Client-IP: "", X-Client-IP: "", True-Client-IP: ""}
  services:
    api: {loadBalancer: {servers: [url: "http://127.0.0.1:3000"]}}
    gate: {loadBalancer: {servers: [url: "http://127.0.0.1:8081"]}}
