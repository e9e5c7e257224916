# A worker has no port to probe. Its supervisor restarts it, and the job of one that falls silent is run again.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: ogive-worker
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: ogive, app.kubernetes.io/component: worker}
  template:
    metadata:
      labels: {app.kubernetes.io/name: ogive, app.kubernetes.io/component: worker}
    spec:
      # Longer than OGIVE_DRAIN_SECONDS.
      terminationGracePeriodSeconds: 330
      automountServiceAccountToken: false
      # Their variables would share the prefix of Ogive's settings.
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      initContainers:
        # Compiled kernels are read only from a folder that can be written to.
        - name: kernels
          image: ogive
          command: [cp, -R, /var/cache/ogive/., /kernels]
          securityContext: &locked
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          resources:
            requests: {cpu: 100m, memory: 64Mi}
            limits: {memory: 256Mi}
          volumeMounts:
            - {name: kernels, mountPath: /kernels}
      containers:
        - name: worker
          image: ogive
          args: [worker]
          securityContext: *locked
          envFrom:
            - configMapRef: {name: ogive}
            - secretRef: {name: ogive, optional: true}
          env:
            # A process sees all of the node's cores, so it is told its share.
            - name: OGIVE_THREADS
              valueFrom: &cores
                resourceFieldRef: {resource: requests.cpu}
            - {name: OPENBLAS_NUM_THREADS, valueFrom: *cores}
            - {name: POLARS_MAX_THREADS, valueFrom: *cores}
            - {name: OGIVE_WORKERS, value: "2"}
            - {name: OGIVE_DRAIN_SECONDS, value: "300"}
            # A job that outgrows this fails with a message, before the kernel ends the whole pod. The jobs of the two
            # workers and the express worker are also held to 12 GiB together, three quarters of the limit.
            - {name: OGIVE_JOB_MEMORY_BYTES, value: 7GiB}
          resources:
            requests: {cpu: "4", memory: 16Gi}
            limits: {memory: 16Gi}
          volumeMounts:
            - {name: kernels, mountPath: /var/cache/ogive}
            - {name: scratch, mountPath: /tmp}
      volumes:
        - {name: kernels, emptyDir: {}}
        - {name: scratch, emptyDir: {sizeLimit: 20Gi}}
