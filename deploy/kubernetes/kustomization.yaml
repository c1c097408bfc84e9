# The hub alone. Postgres, NATS, Redis, the Ingress to payhub-public and the Secret "payhub" are yours to provide:
#   kubectl create secret generic payhub --from-env-file=secrets.env
# with PAYHUB_DATABASE_URL, PAYHUB_NATS_URL, PAYHUB_REDIS_URL and PAYHUB_MASTER_KEY. Then: kubectl apply -k .
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [roles.yaml, services.yaml]
patches:
  - path: node.yaml
    target: {kind: Deployment}
images:
  - {name: payhub, newName: registry.example.com/payhub, newTag: dev}
configMapGenerator:
  - name: payhub
    literals:
      - PAYHUB_PUBLIC_URL=https://pay.example.com
      - PAYHUB_INTERNAL_ADDRESS=:8080
      - PAYHUB_NATS_REPLICAS=3
      # The ranges of the ingress controller, and of the apps that take webhooks inside the cluster.
      - PAYHUB_TRUSTED_PROXIES=
      - PAYHUB_WEBHOOK_PRIVATE_RANGES=
      - GOMEMLIMIT=800MiB
