# How much memory the requests in a server hold, when an export holds more than a search.
# The distribution "held" is the sum of weight times count. Try:
#
#   jointq solve memory.yaml --report memory.html
#   jointq size memory.yaml --vary speed --objective 'held.p99.9<=2048'
model:
  classes:
    - name: searches
      weight: 16  # megabytes, from arrival until the answer is sent
      poisson: {rate: 20}
      service: {exponential: {mean: 0.015}}
    - name: uploads
      weight: 48
      poisson: {rate: 4}
      service: {gamma: {mean: 0.04, shape: 2}}
    - name: exports
      weight: 200
      on_off: {rate_when_on: 2, mean_on: 20, mean_off: 60}
      service: {deterministic: {value: 0.2}}
