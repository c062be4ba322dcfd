# Pods behind a balancer, each with threads that share its cores.
# How many pods are needed?
#   jointq size pods.yaml --vary servers --objective 'sojourn.p95<=1'
model:
  servers: 6  # pods
  slots: 8    # threads in each
  cores: 2    # with more than 2 requests running, each is slowed
  dispatch: least_loaded  # or round_robin, random, shared
  classes:  # service is the time that a request takes alone, in seconds
    - name: pages
      poisson: {rate: 60}
      service: {lognormal: {mean: 0.1, cv: 1}}
    - name: reports
      poisson: {rate: 5}
      service: {lognormal: {mean: 0.6, cv: 0.5}}
