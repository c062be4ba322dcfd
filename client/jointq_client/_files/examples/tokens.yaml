# Servers of a language model, where every request slows the others.
# How many are needed?
#   jointq size tokens.yaml --vary servers \
#     --objective 'first_token.p99<=0.5' --objective 'per_token.p99<=0.025'
in_seconds: true
model:
  servers: 6
  slots: 256  # the most requests in a batch
  dispatch: least_loaded
  tokens:  # times are in seconds; `jointq fit` finds them from a log or a load test
    step: 0.0066
    per_token: 0.000022
    per_cached_token: 0.000000055
    overhead: 0.009
    budget: 8192    # the most tokens that one step takes
    memory: 400000  # the most tokens that a server holds
  classes:
    - name: chat
      poisson: {rate: 30}
      input_tokens: {lognormal: {median: 800, p99: 6000}}
      output_tokens: {gamma: {mean: 250, shape: 2}}
    - name: agents
      # Quiet for 120 s on average, then 15 requests a second for about 30 s.
      on_off: {rate_when_on: 15, mean_on: 30, mean_off: 120}
      input_tokens: {uniform: {low: 2000, high: 8000}}
      output_tokens: {gamma: {mean: 100, shape: 2}}
