# An app with the gate as its sidecar, for Kubernetes 1.30 or later.
# Set both images and the issuer, then:
#   sidegate keygen --out identity.pem
#   kubectl create secret generic orders-identity --from-file=identity.pem
#   kubectl apply -f sidecar.yaml
apiVersion: v1
kind: ConfigMap
metadata:
  name: orders-policy
data:
  sidegate.yaml: |
    version: 1
    listen: 0.0.0.0:8080
    upstream: http://127.0.0.1:3000
    admin: {listen: "0.0.0.0:9090"}   # the kubelet probes the pod's address, not loopback
    workers: 2                        # without a CPU limit, the default is all of the node's
    limits: {connections: 4096}       # keeps within the memory limit
    shutdown: {delay: 0s, timeout: 5s}   # a sidecar gets SIGTERM only after the app has ended
    identity: {key_file: /etc/sidegate-keys/identity.pem, audience: orders}

    include:   # a team's own routes; an update to all files applies as one step
      - {files: reports.yaml, prefix: /reports, end_marker: true}

    authenticators:
      idp:
        jwt: {issuer: "https://idp.example", audience: orders-api}

    roles:
      viewer: {}
      editor: {inherits: [viewer]}

    methods: {GET: viewer, POST: editor, DELETE: editor}

    routes:
      - {path: /healthz, methods: [GET], public: true}
      - {path: "/orgs/{org}/orders/**", tenant: path.org}
  reports.yaml: |
    routes:
      - {path: "/reports/{org}/**", methods: [GET], tenant: path.org}
    ...
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: orders
spec:
  replicas: 2
  selector:
    matchLabels: {app: orders}
  template:
    metadata:
      labels: {app: orders}
    spec:
      automountServiceAccountToken: false
      terminationGracePeriodSeconds: 40
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        seccompProfile: {type: RuntimeDefault}
      initContainers:
        - name: sidegate
          image: registry.example/sidegate:0.1.0   # built from the Dockerfile
          restartPolicy: Always   # makes it a sidecar: it starts before the app and stops after it
          ports:
            - {name: http, containerPort: 8080}
            - {name: admin, containerPort: 9090}
          startupProbe:
            httpGet: {path: /healthz, port: admin}
            periodSeconds: 1
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /healthz, port: admin}
          readinessProbe:
            httpGet: {path: /readyz, port: admin}
            periodSeconds: 5
          resources:
            requests: {cpu: 100m, memory: 64Mi}
            limits: {memory: 256Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:   # whole volumes: a subPath mount never sees an update
            - {name: policy, mountPath: /etc/sidegate, readOnly: true}
            - {name: keys, mountPath: /etc/sidegate-keys, readOnly: true}
      containers:
        - name: app
          image: registry.example/orders:1.0.0   # your app
          env:   # in whatever way your app takes them
            # On any other address, the cluster can reach the app around the gate.
            - {name: HOST, value: 127.0.0.1}
            - {name: PORT, value: "3000"}
            - {name: JWKS_URL, value: "http://127.0.0.1:9090/.well-known/jwks.json"}
          readinessProbe:   # through the gate, since the kubelet cannot reach loopback
            httpGet: {path: /healthz, port: 8080}
            periodSeconds: 5
          lifecycle:
            preStop:   # goes on serving until the Service has dropped the pod
              sleep: {seconds: 5}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
      volumes:
        - name: policy
          configMap: {name: orders-policy}
        - name: keys
          secret: {secretName: orders-identity}
---
apiVersion: v1
kind: Service
metadata:
  name: orders
spec:
  selector: {app: orders}
  ports:
    - {name: http, port: 80, targetPort: 8080}
