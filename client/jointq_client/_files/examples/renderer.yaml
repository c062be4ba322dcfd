# Pods that render documents, for the made-up day in `jointq example day-log`.
#   jointq replay renderer.yaml day.csv --autoscaler hpa.yaml --startup 45s
model:
  servers: 2  # the pods that are ready at the start
  slots: 4    # threads in each
  cores: 2    # the CPU limit
  dispatch: least_loaded
  classes:  # a quiet night; a replay takes its traffic from the log instead
    - name: renderings
      poisson: {rate: 0.5}
      service: {gamma: {mean: 4, shape: 6}}
