# Needs a Redis, and the Secrets tokenmint-data, tokenmint-redis and tokenmint-tls.
# Change the lines marked "yours". See docs/deploying.md.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: tokenmint
spec:
  replicas: 2
  strategy:
    rollingUpdate: {maxUnavailable: 0, maxSurge: 1}
  selector:
    matchLabels: {app.kubernetes.io/name: tokenmint}
  template:
    metadata:
      labels: {app.kubernetes.io/name: tokenmint}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false # or the Service would add TOKENMINT_* variables
      terminationGracePeriodSeconds: 40 # shutdown_delay, then up to 25 s of draining
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        fsGroup: 65532 # a Secret's files belong to root, so they are read by group
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: tokenmint}
      containers:
        - name: tokenmint
          image: registry.example/tokenmint:1.0.0 # yours
          # The flag keeps proxy_user_header off, since an Ingress passes on a client's own headers.
          # Remove it only once your controller sets or clears the header on every route.
          args: [serve, --proxy-user-header=]
          env:
            - {name: TOKENMINT_ISSUER, value: "https://auth.example"} # yours
            - {name: TOKENMINT_TRUSTED_PROXIES, value: 10.244.0.0/16} # yours: the ingress controller's pods
            - {name: TOKENMINT_METRICS_LISTEN, value: ":9090"}
            - {name: TOKENMINT_SHUTDOWN_DELAY, value: 10s}
            - name: TOKENMINT_REDIS
              valueFrom:
                secretKeyRef: {name: tokenmint-redis, key: url}
            - name: TOKENMINT_REGISTRY # a postgres:// URL, for managed apps
              valueFrom:
                secretKeyRef: {name: tokenmint-registry, key: url, optional: true}
          ports:
            - {name: http, containerPort: 8080}
            - {name: metrics, containerPort: 9090}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 1
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 4
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 4
            timeoutSeconds: 4
            failureThreshold: 2
          resources:
            requests: {cpu: 250m, memory: 128Mi}
            limits: {memory: 512Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: data, mountPath: /data, readOnly: true} # no subPath, which would never be updated
      volumes:
        - name: data
          secret: {secretName: tokenmint-data, defaultMode: 288} # 0440
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: tokenmint
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: tokenmint}
---
apiVersion: v1
kind: Service
metadata:
  name: tokenmint
spec:
  selector: {app.kubernetes.io/name: tokenmint}
  ports:
    - {name: http, port: 80, targetPort: http}
---
# While Redis is down no pod is ready, yet verifiers must still get the keys.
apiVersion: v1
kind: Service
metadata:
  name: tokenmint-keys
spec:
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: tokenmint}
  ports:
    - {name: http, port: 80, targetPort: http}
---
# This uses only what every ingress controller supports. Let yours wait 35 s for a
# response, since /revocations holds a request for up to 25 s.
apiVersion: networking.k8s.io/v1
kind: Ingress
metadata:
  name: tokenmint
spec:
  ingressClassName: example # yours: `kubectl get ingressclass` lists them
  tls:
    - {hosts: [auth.example], secretName: tokenmint-tls} # yours
  rules:
    - host: auth.example # yours
      http:
        paths:
          - path: /.well-known
            pathType: Prefix
            backend:
              service: {name: tokenmint-keys, port: {name: http}}
          - path: /revocations
            pathType: Prefix
            backend:
              service: {name: tokenmint-keys, port: {name: http}}
          - path: /
            pathType: Prefix
            backend:
              service: {name: tokenmint, port: {name: http}}
---
# trusted_proxies covers every pod, so only the ingress controller may connect.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: tokenmint
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: tokenmint}
  policyTypes: [Ingress]
  ingress:
    - ports: [{port: http}]
      from:
        - namespaceSelector:
            matchLabels: {kubernetes.io/metadata.name: ingress} # yours
    - ports: [{port: metrics}]
      from:
        - namespaceSelector:
            matchLabels: {kubernetes.io/metadata.name: monitoring} # yours
