# What the Deployments of every role share.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: every-role
spec:
  strategy:
    rollingUpdate: {maxUnavailable: 0, maxSurge: 1}
  template:
    metadata:
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "8080"}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false # They would look like misspelt settings.
      terminationGracePeriodSeconds: 35 # The pause before the stop, and PAYHUB_DRAIN_TIMEOUT.
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: payhub
          envFrom:
            - configMapRef: {name: payhub}
            - secretRef: {name: payhub}
          ports:
            - {name: internal, containerPort: 8080}
          startupProbe: # A node migrates before it listens.
            httpGet: {path: /healthz, port: internal}
            periodSeconds: 2
            failureThreshold: 300
          livenessProbe:
            httpGet: {path: /healthz, port: internal}
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /readyz, port: internal}
            periodSeconds: 5
            timeoutSeconds: 3
          resources:
            requests: {cpu: 250m, memory: 256Mi}
            limits: {memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: spool, mountPath: /tmp}
      volumes:
        - {name: spool, emptyDir: {}}
