model:
  servers: 20
  room: 10
  classes:
    - name: calls
      poisson: {rate: 0.1}
      service: {exponential: {mean: 180}}
      patience: {exponential: {mean: 120}}
quantiles: [0.8, 0.95]
times: [20]
