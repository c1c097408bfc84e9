# Only payhub-public may be reachable from the internet.
apiVersion: v1
kind: Service
metadata:
  name: payhub-public
spec:
  selector: {app: payhub, role: api}
  ports:
    - {name: http, port: 80, targetPort: public}
---
apiVersion: v1
kind: Service
metadata:
  name: payhub-internal
spec:
  selector: {app: payhub, role: api}
  ports:
    - {name: http, port: 80, targetPort: internal}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: payhub-api
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app: payhub, role: api}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: payhub-workers
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app: payhub, role: workers}
