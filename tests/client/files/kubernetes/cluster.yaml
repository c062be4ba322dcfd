# Made up, in the form of `kubectl get deployment,hpa -o yaml --show-managed-fields`.
apiVersion: v1
items:
- apiVersion: apps/v1
  kind: Deployment
  metadata:
    name: web
    namespace: shop
  spec:
    replicas: 4
    template:
      metadata:
        creationTimestamp: null
      spec:
        containers:
        - name: app
          resources:
            limits:
              cpu: "2"
            requests:
              cpu: 500m
              memory: 1Gi
        - name: proxy
          resources:
            limits:
              cpu: 100m
        initContainers:
        - name: migrate
          resources:
            requests:
              cpu: "4"
        - name: logs
          resources:
            requests:
              cpu: 50m
          restartPolicy: Always
- apiVersion: autoscaling/v2
  kind: HorizontalPodAutoscaler
  metadata:
    annotations:
      kubectl.kubernetes.io/last-applied-configuration: |
        {"apiVersion":"autoscaling/v2","kind":"HorizontalPodAutoscaler","spec":{"maxReplicas":9}}
      owner: "y"
    creationTimestamp: "2025-03-14T09:00:00Z"
    labels:
      release: "1e3"
    managedFields:
    - apiVersion: autoscaling/v2
      fieldsType: FieldsV1
      fieldsV1:
        f:status:
          f:conditions:
            .: {}
            k:{"type":"AbleToScale"}:
              .: {}
      manager: kube-controller-manager
      subresource: status
    name: web
    namespace: shop
    resourceVersion: "81234"
    uid: 00000000-0000-4000-8000-000000000000
  spec:
    behavior:
      scaleDown:
        policies:
        - periodSeconds: 60
          type: Percent
          value: 10
        - periodSeconds: 90
          type: Pods
          value: 5
        selectPolicy: Min
        stabilizationWindowSeconds: null
        tolerance: 50m
      scaleUp:
        stabilizationWindowSeconds: 0
        tolerance: "0"
    maxReplicas: 40
    metrics:
    - resource:
        name: cpu
        target:
          averageUtilization: 70
          type: Utilization
      type: Resource
    - containerResource:
        container: app
        name: cpu
        target:
          averageUtilization: 120
          type: Utilization
      type: ContainerResource
    - resource:
        name: cpu
        target:
          averageValue: 750m
          type: AverageValue
      type: Resource
    - pods:
        metric:
          name: http_requests_in_flight
        target:
          averageValue: 2500m
          type: AverageValue
      type: Pods
    - object:
        describedObject:
          apiVersion: networking.k8s.io/v1
          kind: Ingress
          name: main
        metric:
          name: requests-per-second
          selector:
            matchLabels:
              port: "80"
        target:
          averageValue: 1k
          type: AverageValue
          value: "0"
      type: Object
    minReplicas: 2
    scaleTargetRef:
      apiVersion: apps/v1
      kind: Deployment
      name: web
  status:
    conditions:
    - message: 'the HPA was able to successfully calculate a replica count from cpu
        resource utilization (percentage of request)'
      status: "True"
      type: ScalingActive
    currentMetrics:
    - resource:
        current:
          averageValue: 12Mi
        name: memory
      type: Resource
    currentReplicas: 4
    desiredReplicas: 4
kind: List
metadata:
  resourceVersion: ""
