apiVersion: apps/v1
kind: Deployment
metadata:
  name: ogive-api
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: ogive, app.kubernetes.io/component: api}
  strategy:
    rollingUpdate: {maxUnavailable: 0, maxSurge: 25%}
  template:
    metadata:
      labels: {app.kubernetes.io/name: ogive, app.kubernetes.io/component: api}
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "8000"
    spec:
      # The pause before the stop, then OGIVE_DRAIN_SECONDS.
      terminationGracePeriodSeconds: 45
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: ogive, app.kubernetes.io/component: api}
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
        - name: api
          image: ogive
          args: [api]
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
            # With 1 GiB for each of two API processes and 0.5 GiB for the scheduler, this stays within the limit.
            - {name: OGIVE_BULK_MEMORY_BYTES, value: 3GiB}
            # Far below the scratch volume's size, since uploads are also unpacked and converted there.
            - {name: OGIVE_MAX_SPOOLED_BYTES, value: 4GiB}
          ports:
            - {name: http, containerPort: 8000}
          resources:
            requests: {cpu: "2", memory: 6Gi}
            limits: {memory: 6Gi}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
            failureThreshold: 6
          # Scoring goes on without Redis, so its loss must not take every pod out of service.
          readinessProbe:
            httpGet: {path: "/readyz?redis=false", port: http}
            periodSeconds: 5
            timeoutSeconds: 3
          lifecycle:
            # Lets the load balancer stop sending first.
            preStop:
              exec: {command: [sleep, "10"]}
          volumeMounts:
            - {name: kernels, mountPath: /var/cache/ogive}
            - {name: scratch, mountPath: /tmp}
      volumes:
        - {name: kernels, emptyDir: {}}
        - {name: scratch, emptyDir: {sizeLimit: 40Gi}}
---
apiVersion: v1
kind: Service
metadata:
  name: ogive-api
spec:
  selector: {app.kubernetes.io/name: ogive, app.kubernetes.io/component: api}
  ports:
    - {name: http, port: 80, targetPort: http}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: ogive-api
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: ogive, app.kubernetes.io/component: api}
