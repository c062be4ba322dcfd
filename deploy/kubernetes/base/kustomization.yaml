apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - server.yaml
  - proxy.yaml
  - ../../envoy
labels:
  - pairs: {app.kubernetes.io/name: jointq}
    includeSelectors: true
configMapGenerator:
  # Any JOINTQ_* setting can go here. A change restarts the replicas one by one.
  - name: jointq
    literals:
      - JOINTQ_DRAIN_DELAY_SECONDS=5
      - JOINTQ_DRAIN_SECONDS=25
