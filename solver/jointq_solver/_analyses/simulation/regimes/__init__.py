"""Samples traffic whose regimes last far longer than its services, without waiting for each.

A daily peak comes once in a hundred million customers, so a plain run never meets it. But a queue
forgets its past long before such a regime ends. Each regime can therefore be run by itself, and
weighed by its share of the time (Courtois, 1977). That fails for a regime that brings about as
much work as the servers can do, or more, and for a huge batch. Their backlog is followed on the
slow scale instead, as a Brownian motion with jumps, with no single customers in it.

Both are approximations. Their error is estimated beforehand and added to every half-width.

| To find | Read |
|---|---|
| How the arrival chains are cut into regimes | `split.py` |
| Which of the two ways serves each regime, and with what error | `regime.py` |
| When a solve goes by regimes | `choice.py` |
| The backlog | `backlog.py` |
| How the parts are weighed | `run.py`, `scales.py` |
"""
