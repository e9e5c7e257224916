# The queue and caches. The file store is the record, so one instance is enough; a managed Redis serves as well.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: ogive-redis
spec:
  serviceName: ogive-redis
  replicas: 1
  selector:
    matchLabels: {app.kubernetes.io/name: ogive, app.kubernetes.io/component: redis}
  template:
    metadata:
      labels: {app.kubernetes.io/name: ogive, app.kubernetes.io/component: redis}
    spec:
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 999
        runAsGroup: 999
        fsGroup: 999
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: redis
          image: valkey/valkey:8
          # It holds the queue, so it must not evict.
          args: [valkey-server, --appendonly, "yes", --maxmemory, 1500mb, --maxmemory-policy, noeviction]
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          ports:
            - {name: redis, containerPort: 6379}
          resources:
            requests: {cpu: 500m, memory: 3Gi}
            limits: {memory: 3Gi}
          livenessProbe:
            tcpSocket: {port: redis}
          readinessProbe:
            exec: {command: [valkey-cli, -e, ping]}
          volumeMounts:
            - {name: data, mountPath: /data}
  volumeClaimTemplates:
    - metadata: {name: data}
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 10Gi}
---
apiVersion: v1
kind: Service
metadata:
  name: ogive-redis
spec:
  selector: {app.kubernetes.io/name: ogive, app.kubernetes.io/component: redis}
  ports:
    - {name: redis, port: 6379, targetPort: redis}
---
# It has no password, so only Ogive's own pods may reach it.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: ogive-redis
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: ogive, app.kubernetes.io/component: redis}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: {app.kubernetes.io/name: ogive}
      ports:
        - {port: 6379}
