model:
  servers: 3
  dispatch: least_loaded
  discipline: priority
  classes:
    - name: pages
      priority: 0
      on_off: {rate_when_on: 6, mean_on: 2, mean_off: 2}
      service: {lognormal: {mean: 0.3, cv: 1}}
    - name: exports
      priority: 1
      poisson: {rate: 0.5}
      service: {uniform: {low: 1, high: 2}}
      patience: {deterministic: {value: 3}}
quantiles: [0.9]
distributions:
  - name: pages
    axes: [{classes: [pages], max_count: 5}]
