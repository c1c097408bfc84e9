# A relay runs beside whatever writes jobs, so that they are published without waiting for a poll.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: payhub-api
spec:
  replicas: 3
  selector:
    matchLabels: {app: payhub, role: api}
  template:
    metadata:
      labels: {app: payhub, role: api}
    spec:
      containers:
        - name: payhub
          image: payhub
          args: [serve, "--roles=api,relay"]
          ports:
            - {name: public, containerPort: 8081}
          lifecycle:
            preStop: {sleep: {seconds: 5}} # Until the Services have stopped sending requests.
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: payhub-workers
spec:
  replicas: 2
  selector:
    matchLabels: {app: payhub, role: workers}
  template:
    metadata:
      labels: {app: payhub, role: workers}
    spec:
      containers:
        - name: payhub
          image: payhub
          args: [serve, "--roles=workers,relay"]
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: payhub-scheduler
spec:
  replicas: 1
  selector:
    matchLabels: {app: payhub, role: scheduler}
  template:
    metadata:
      labels: {app: payhub, role: scheduler}
    spec:
      containers:
        - name: payhub
          image: payhub
          args: [serve, "--roles=scheduler"]
