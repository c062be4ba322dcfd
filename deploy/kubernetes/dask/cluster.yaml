apiVersion: apps/v1
kind: Deployment
metadata:
  name: jointq-dask-scheduler
spec:
  replicas: 1
  # Two schedulers behind one name would split the workers between them.
  strategy: {type: Recreate}
  selector:
    matchLabels: {app.kubernetes.io/component: dask-scheduler}
  template:
    metadata:
      labels: {app.kubernetes.io/component: dask-scheduler}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: scheduler
          image: jointq:0.1.0
          command: [dask]
          args: [scheduler, --port=8786, --no-dashboard, "--dashboard-address=:8787"]
          ports:
            - {name: dask, containerPort: 8786}
            - {name: http, containerPort: 8787}
          resources:
            requests: {cpu: 250m, memory: 512Mi}
            limits: {memory: 1Gi}
          readinessProbe:
            httpGet: {path: /health, port: http}
          livenessProbe:
            httpGet: {path: /health, port: http}
            initialDelaySeconds: 30
            timeoutSeconds: 5
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: tmp
          emptyDir: {sizeLimit: 256Mi}
---
apiVersion: v1
kind: Service
metadata:
  name: jointq-dask-scheduler
spec:
  selector: {app.kubernetes.io/component: dask-scheduler}
  ports:
    - {name: dask, port: 8786, targetPort: dask}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: jointq-dask-worker
spec:
  replicas: 4
  selector:
    matchLabels: {app.kubernetes.io/component: dask-worker}
  template:
    metadata:
      labels: {app.kubernetes.io/component: dask-worker}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        # No probes: nothing is routed to a worker, and Dask restarts one that dies.
        - name: worker
          image: jointq:0.1.0
          command: [dask]
          args: [worker, "tcp://jointq-dask-scheduler:8786", --nworkers=1, --nthreads=1, --no-dashboard]
          resources:
            requests: {cpu: "1", memory: 4Gi}
            limits: {cpu: "1", memory: 4Gi}
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: tmp
          emptyDir: {sizeLimit: 256Mi}
---
# Dask runs whatever code it is sent, so only the servers and the cluster itself may reach it.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: jointq-dask
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: jointq}
    matchExpressions:
      - {key: app.kubernetes.io/component, operator: In, values: [dask-scheduler, dask-worker]}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: {app.kubernetes.io/name: jointq}
            matchExpressions:
              - key: app.kubernetes.io/component
                operator: In
                values: [server, dask-scheduler, dask-worker]
