# Traefik on port 8000 asks the gate on 8080, then forwards to the app on 3000.
#   traefik --entrypoints.web.address=127.0.0.1:8000 --providers.file.filename=dynamic.yaml
http:
  routers:
    app:
      rule: PathPrefix(`/`)
      middlewares: [scrub, sidegate]   # none that changes the path may follow sidegate
      service: app

  middlewares:
    scrub:
      headers:
        customRequestHeaders:          # an empty value removes the header
          X-Forwarded-Method: ""
          X-Forwarded-Uri: ""
          X-Original-URL: ""           # Azure's Application Gateway adds it, and the gate would refuse it
          X-Request-Id: ""
          Connection: ""               # it could name the gate's headers, to have them dropped
          Upgrade: ""                  # the gate cannot see it, so it cannot refuse an h2c tunnel
          # A client may not say where its request came from. Traefik itself replaces X-Real-Ip
          # and X-Forwarded-For, -Host, -Port, -Proto and -Server.
          Forwarded: ""
          X-Forwarded-Prefix: ""
          X-Forwarded-Protocol: ""
          X-Forwarded-Scheme: ""
          X-Forwarded-Ssl: ""
          X-Scheme: ""
          X-Url-Scheme: ""
          Front-End-Https: ""
          X-Forwarded: ""
          Forwarded-For: ""
          X-Original-Forwarded-For: ""
          Client-IP: ""
          X-Client-IP: ""
          X-Cluster-Client-IP: ""
          True-Client-IP: ""
          Fastly-Client-IP: ""
          CF-Connecting-IP: ""
          X-Host: ""
          X-Original-Host: ""
    sidegate:
      forwardAuth:
        address: http://127.0.0.1:8080
        trustForwardHeader: false      # true lets a forwarded header choose what is decided
        # Every identity, plain and tenant header of the policy. One that is left out reaches the
        # app as the client sent it. Authorization is empty unless the policy forwards it.
        authResponseHeaders: [X-Sidegate-Identity, X-Tenant, Authorization, X-Request-Id]

  services:
    app:
      loadBalancer:
        servers:
          - url: http://127.0.0.1:3000
