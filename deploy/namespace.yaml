apiVersion: v1
kind: Namespace
metadata:
  name: ogive
  labels:
    pod-security.kubernetes.io/enforce: restricted
