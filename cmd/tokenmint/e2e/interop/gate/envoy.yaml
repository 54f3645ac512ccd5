static_resources:
  listeners:
  - address: {socket_address: {address: 127.0.0.1, port_value: 8000}}
    filter_chains:
    - filters:
      - name: http
        typed_config:
          "@type": type.googleapis.com/envoy.extensions.filters.network.http_connection_manager.v3.HttpConnectionManager
          stat_prefix: api
          use_remote_address: true
          normalize_path: true
          upgrade_configs: [upgrade_type: websocket]
          http_filters:
          - name: envoy.filters.http.cors
            typed_config: {"@type": type.googleapis.com/envoy.extensions.filters.http.cors.v3.Cors}
          - name: gate
            typed_config:
              "@type": type.googleapis.com/envoy.extensions.filters.http.ext_authz.v3.ExtAuthz
              status_on_error: {code: ServiceUnavailable}
              # The gate can refuse only the headers that it is shown.
              allowed_headers: {patterns: [safe_regex: {regex: ".*"}]}
              http_service:
                path_prefix: /scopes/ # The gate refuses this, so a route that names no scopes is closed.
                server_uri: &gate {uri: gate, cluster: gate, timeout: 3s}
                authorization_response: &identity {allowed_upstream_headers: {patterns: [prefix: x-auth-]}}
          - name: router
            typed_config: {"@type": type.googleapis.com/envoy.extensions.filters.http.router.v3.Router}
          route_config:
            virtual_hosts:
            - name: api
              domains: ["*"]
              request_headers_to_remove:
                [forwarded, x-forwarded-host, x-forwarded-port, x-forwarded-prefix, x-forwarded-protocol, x-forwarded-scheme,
                 x-forwarded-ssl, x-real-ip, client-ip, x-client-ip, true-client-ip]
              request_headers_to_add:
              - header: {key: x-forwarded-for, value: "%DOWNSTREAM_REMOTE_ADDRESS_WITHOUT_PORT%"}
                append_action: OVERWRITE_IF_EXISTS_OR_ADD
              routes:
              - match: {prefix: /articles/}
                route: &api {cluster: api, timeout: 0s}
                typed_per_filter_config:
                  gate:
                    "@type": &route type.googleapis.com/envoy.extensions.filters.http.ext_authz.v3.ExtAuthzPerRoute
                    check_settings:
                      http_service: {path_prefix: "/scopes/articles:read", server_uri: *gate, authorization_response: *identity}
              - match: {prefix: /drafts/}
                route: *api
                typed_per_filter_config:
                  gate:
                    "@type": *route
                    check_settings:
                      http_service: {path_prefix: "/scopes/articles:write", server_uri: *gate, authorization_response: *identity}
              - match: {prefix: /repo/}
                route: *api
                typed_per_filter_config:
                  gate:
                    "@type": *route
                    check_settings:
                      http_service: {path_prefix: "/scopes/repo~2Fadmin", server_uri: *gate, authorization_response: *identity}
              - match: {prefix: /.well-known/oauth-protected-resource}
                route: {cluster: gate}
                typed_per_filter_config:
                  gate: {"@type": *route, disabled: true}
              typed_per_filter_config:
                # A CORS preflight has no token, so it is answered here and never reaches the API.
                envoy.filters.http.cors:
                  "@type": type.googleapis.com/envoy.extensions.filters.http.cors.v3.CorsPolicy
                  allow_origin_string_match: [safe_regex: {regex: ".*"}]
                  allow_methods: "*"
                  allow_headers: Authorization, *
  clusters:
  - name: api
    load_assignment:
      cluster_name: api
      endpoints: [lb_endpoints: [endpoint: {address: {socket_address: {address: 127.0.0.1, port_value: 3000}}}]]
  - name: gate
    load_assignment:
      cluster_name: gate
      endpoints: [lb_endpoints: [endpoint: {address: {socket_address: {address: 127.0.0.1, port_value: 8081}}}]]
