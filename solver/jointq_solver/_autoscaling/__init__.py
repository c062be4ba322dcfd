"""Replays a log under Kubernetes' HorizontalPodAutoscaler, and tunes it.

| To find | Read |
|---|---|
| The documented algorithm: from metrics to a number of pods | `rules.py` |
| What the metrics are, and how pods start and leave | `controller.py` |
| How one replay is judged, minute by minute | `runs.py` |
| The constant fleet and the schedule | `rivals.py` |
| The search for settings, and what it concludes | `search.py`, `tuning.py` |
| What the user should attend to | `cautions.py` |
| The steps of one call, in order | `study.py` |
"""
