# Envoy on port 8000 asks the gate on 8080 over HTTP, then forwards to the app on 3000.
#   envoy -c envoy.yaml
static_resources:
  listeners:
    - address:
        socket_address: {address: 127.0.0.1, port_value: 8000}
      filter_chains:
        - filters:
            - name: http
              typed_config:
                "@type": type.googleapis.com/envoy.extensions.filters.network.http_connection_manager.v3.HttpConnectionManager
                stat_prefix: front
                use_remote_address: true   # puts the client's true address in X-Forwarded-For
                # A client may not say where its request came from. The gate has Envoy remove the other
                # headers that name an address or a host, such as CF-Connecting-IP.
                early_header_mutation_extensions:
                  - name: provenance
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.http.early_header_mutation.header_mutation.v3.HeaderMutation
                      mutations:
                        - remove_on_match: {key_matcher: {prefix: x-forwarded}}
                        - remove: forwarded
                        - remove: x-real-ip
                        - remove: x-scheme
                        - remove: x-url-scheme
                        - remove: front-end-https
                route_config:
                  virtual_hosts:
                    - name: app
                      domains: ["*"]
                      routes:
                        - {match: {prefix: /}, route: {cluster: app}}
                # Envoy drops the body of a 5xx from the gate, so this writes the gate's error again.
                local_reply_config:
                  mappers:
                    - filter:
                        and_filter:
                          filters:
                            - response_flag_filter: {flags: [UAEX]}
                            - status_code_filter:
                                comparison: {op: EQ, value: {default_value: 503, runtime_key: sidegate.unavailable}}
                      headers_to_add: [{header: {key: retry-after, value: "1"}}]
                      body_format_override:
                        json_format:
                          code: auth_unavailable
                          message: the request cannot be authorized at the moment
                          retryable: true
                          details: {}
                http_filters:
                  - name: sidegate
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.filters.http.ext_authz.v3.ExtAuthz
                      failure_mode_allow: false
                      status_on_error: {code: ServiceUnavailable}
                      encode_raw_headers: true   # repeated headers stay apart
                      # The gate must see every header, to check it or to have it removed.
                      allowed_headers:
                        patterns: [{safe_regex: {regex: ".+"}}]
                      http_service:
                        server_uri: {uri: "http://sidegate", cluster: sidegate, timeout: 10s}
                        path_prefix: /check
                        authorization_response:
                          # Every identity, plain and tenant header of the policy.
                          allowed_upstream_headers:
                            patterns:
                              - exact: x-sidegate-identity
                              - exact: x-tenant
                              - exact: authorization
                  - name: router
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.filters.http.router.v3.Router

  clusters:
    - name: app
      load_assignment:
        cluster_name: app
        endpoints:
          - lb_endpoints:
              - endpoint:
                  address:
                    socket_address: {address: 127.0.0.1, port_value: 3000}
    - name: sidegate
      load_assignment:
        cluster_name: sidegate
        endpoints:
          - lb_endpoints:
              - endpoint:
                  address:
                    socket_address: {address: 127.0.0.1, port_value: 8080}
