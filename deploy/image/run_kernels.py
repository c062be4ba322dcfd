"""Runs every kernel once, and so compiles it. `warm_up` covers only the default methods."""

import numpy as np

import jointq_solver as jq

jq.warm_up()

service = jq.PhaseType([1, 0], [[-2, 2], [0, -2]])
model = jq.Model([jq.TrafficClass(jq.OnOff(0.2, 1, 1), service, jq.GeometricBatch(1.5))])
jq.solve(model, epsilon=1e-3, method="published")
jq.simulate(model, customers=10_000)

gaps = np.random.default_rng(0).exponential(size=1000)
jq.fit(np.cumsum(gaps), 0.5, phases=2)
