# kubectl apply --kustomize deploy. See docs/guides/deployment.md for the secret and the first key.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: ogive
resources: [namespace.yaml, redis.yaml, api.yaml, worker.yaml, scaling.yaml]
images:
  - {name: ogive, newName: registry.example.com/ogive, newTag: 0.1.0}
configMapGenerator:
  - name: ogive
    literals:
      - OGIVE_REDIS_URL=redis://ogive-redis:6379
      - OGIVE_STORAGE_URL=s3://your-bucket/ogive
      - AWS_REGION=us-east-1
