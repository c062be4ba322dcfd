"""Defaults that the command line shows without loading gRPC."""

TIMEOUT_SECONDS = 3600.0
RETRIES = 5
# The contract's defaults for `Accuracy.epsilon` and `SolveRequest.quantiles`.
EPSILON = 1e-6
QUANTILES = (0.5, 0.9, 0.99, 0.999)
