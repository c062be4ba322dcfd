# The base, with sweeps sent to a Dask cluster that runs the same image.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - ../base
  - cluster.yaml
labels:
  - pairs: {app.kubernetes.io/name: jointq}
    includeSelectors: true
configMapGenerator:
  - name: jointq
    behavior: merge
    literals:
      - JOINTQ_DASK_SCHEDULER=tcp://jointq-dask-scheduler:8786
