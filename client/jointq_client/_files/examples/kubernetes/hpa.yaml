# Not a request: a Kubernetes autoscaler and its Deployment, for `jointq replay --autoscaler`.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: renderer
spec:
  selector:
    matchLabels: {app: renderer}
  template:
    metadata:
      labels: {app: renderer}
    spec:
      containers:
        - name: renderer
          image: example.com/renderer:1.0
          resources:
            requests: {cpu: 1500m}
            limits: {cpu: "2"}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: renderer
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: renderer}
  minReplicas: 2
  maxReplicas: 30
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: {type: Utilization, averageUtilization: 50}
