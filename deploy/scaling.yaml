apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: ogive-api
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: ogive-api}
  # Raise this before a sitting: examinees arrive faster than pods start.
  minReplicas: 2
  maxReplicas: 40
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: {type: Utilization, averageUtilization: 50}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: ogive-worker
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: ogive-worker}
  minReplicas: 1
  maxReplicas: 20
  metrics:
    # Needs an adapter for external metrics: docs/guides/deployment.md has the rule.
    - type: External
      external:
        metric: {name: ogive_jobs_queued}
        target: {type: AverageValue, averageValue: "2"}
    # Keeps pods whose jobs still run after the queue has emptied.
    - type: Resource
      resource:
        name: cpu
        target: {type: Utilization, averageUtilization: 60}
  behavior:
    scaleDown:
      stabilizationWindowSeconds: 900
